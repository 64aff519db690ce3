#include <ql_mbinary/models/stochasticvolatility/fitgrid.hpp>
#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The numbers here are as measured. On level 0: the steps, and so many more for each
        // deviation that the forward travels, or for the root of how often the variance is renewed.
        constexpr Real firstFitSteps = 20.0, stepsPerTravel = 1.5, stepsPerRenewal = 4.0;
        constexpr Real moreFitSteps = 1.5, mostFirstSteps = 100.0;
        // In deviations at the end of a segment: an element at the centre, its growth with the
        // score, and how far the mesh reaches.
        constexpr Real centralWidth = 0.9, widthPerScore = 0.22, fitScore = 6.5;
        constexpr Real moreFitElements = 1.12;
        // The local deviation counts within these multiples of that along the forward.
        constexpr Real leastFitLocal = 0.1, mostFitLocal = 10.0;
        constexpr Real widestFitElement = 1.5, mostCentralElements = 60.0;
        // Of a step: a corner that is nearer to the last one gets no step of its own.
        constexpr Real leastCornerGap = 0.15;

        std::vector<Real> paceOf(const Diffusion& asset) {
            std::vector<Real> pace;
            for (Size k = 0; k < asset.knots(); ++k)
                pace.push_back(0.5 * (asset.variances[k] / asset.variances.back() +
                                      asset.times[k] / asset.times.back()));
            return pace;
        }

        std::vector<Position> endsOf(const Diffusion& asset, const std::vector<Real>& pace,
                                     Real steps) {
            // The first slice comes after so many. Before that the density is too spiky to tell a
            // mean.
            constexpr Real startSteps = 3.0;
            const auto rootAt = [&](Position p) { return std::sqrt(valueAt(pace, p)); };
            Position first = positionOf(pace, square(startSteps / steps), 0.0, asset.horizon());
            if (!asset.dividends.empty())
                first = std::min(first, Real(asset.dividends[0].knot));
            std::vector<Position> corners{asset.horizon()}, ends{0.0};
            // A slight excess would add a step.
            divideByRoot(pace, (Real(FitGrid::firstSteps) - 0.5) / (rootAt(first) + epsilon), first,
                         ends);
            ends.resize(FitGrid::firstSteps + 1, first);
            for (const auto& corner : asset.corners)
                corners.push_back(corner.first);
            // A fitted smile changes its shape at each panel's end. A step across that errs to
            // first order.
            if (asset.table && asset.table->isSpline)
                for (const VarianceTable::Panel& panel : asset.table->panels)
                    corners.push_back(positionOf(asset.clock, panel.to, 0.0, asset.horizon()));
            keepDistinct(corners);
            for (Position to : corners) {
                if (to < asset.horizon() && asset.dividendAt(to) == nullptr &&
                    steps * (rootAt(to) - rootAt(ends.back())) < leastCornerGap)
                    continue;
                // After a start that a dividend has cut short, the steps grow no faster than after
                // any other.
                for (Real root = rootAt(ends.back());
                     root > 0.0 && root * steps < startSteps - 0.5 &&
                     (root *= 1.0 + 1.0 / startSteps) < rootAt(to);)
                    ends.push_back(positionOf(pace, square(root), ends.back(), to));
                if (to > ends.back())
                    divideByRoot(pace, steps, to, ends);
            }
            return ends;
        }

        // It moves with the start, so that the fit is smooth in that. Its centre lies within an
        // element.
        Elements meshFor(const Diffusion& asset, Position from, Position to, Size level) {
            constexpr Size parts = 4; // of an element, in which its width is integrated
            const PeriodVariance variance(asset, 0.0, to);
            const Real whole = std::sqrt(valueAt(asset.variances, to)) + epsilon,
                       centre = std::log(asset.forwardAfter(from)) + asset.fitShift,
                       end = std::log(asset.forwardBefore(to)) + asset.fitShift,
                       low = std::min(centre, end) - 0.5 * square(whole),
                       high = std::max(centre, end), cash = asset.cashPaidBy(from),
                       share = std::pow(moreFitElements, -Real(level)) / Real(parts);
            std::vector<Real> edges;
            for (Real side : {-1.0, 1.0}) {
                Real x = centre, score = 0.0;
                for (Size part = parts / 2 + 1;; ++part) {
                    const Real local =
                                   std::clamp(std::sqrt(variance(x)) * (1.0 + cash * std::exp(-x)),
                                              leastFitLocal * whole, mostFitLocal * whole),
                               step =
                                   share *
                                   std::max(std::min(local * (centralWidth + widthPerScore * score),
                                                     widestFitElement),
                                            (high - low) / mostCentralElements);
                    x += side * step;
                    score += x < low || x > high ? step / local : 0.0;
                    if (part % parts != 0)
                        continue;
                    edges.push_back(x);
                    if (score > fitScore || std::fabs(x - centre) > -std::log(leastPrice))
                        break;
                }
            }
            keepDistinct(edges);
            return Elements(std::move(edges));
        }

        //! Adds a multiple of the row that a mesh's polynomials give at a log-price within it.
        void addRowAt(const Elements& mesh, Real x, Real factor, const AlignedReals& rows,
                      Size width, Real* sum) {
            const Size e = mesh.elementOf(x);
            const Elements::Values weights =
                lobattoRule().at(std::clamp((x - mesh.edges[e]) / mesh.width(e), 0.0, 1.0));
            for (Size n = 0; n < weights.size(); ++n)
                addMultiple(sum, factor * weights[n], &rows[(Elements::degree * e + n) * width],
                            width);
        }

        //! Each row reads the polynomials of one axis at a node of another.
        AxisMatrix readingOf(const VarianceAxis& axis, const VarianceAxis& at) {
            AxisMatrix result(axis.size());
            for (Size j = 0; j < at.size(); ++j)
                std::copy_n(axis.weightsAt(at.nodes[j]).begin(), axis.size(), result[j]);
            return result;
        }

    }

    void divideByRoot(const std::vector<Real>& pace, Real steps, Position to,
                      std::vector<Position>& ends) {
        const Position from = ends.back();
        const Real start = std::sqrt(valueAt(pace, from)),
                   length = std::sqrt(valueAt(pace, to)) - start,
                   pieces = std::ceil(steps * length);
        for (Size i = 1; Real(i) < pieces; ++i)
            ends.push_back(positionOf(pace, square(start + length * Real(i) / pieces), from, to));
        ends.push_back(to);
    }

    Real fitStepsOn(const Diffusion& asset, Size level) {
        const Real renewals = renewalsBy(*asset.stochastic, asset.times.back()),
                   travel = std::fabs(asset.growth.back()) / std::sqrt(asset.variances.back());
        return std::min(firstFitSteps + stepsPerTravel * travel +
                            stepsPerRenewal * std::sqrt(renewals),
                        mostFirstSteps) *
               std::pow(moreFitSteps, Real(level));
    }

    Size varianceNodesOn(Size level) {
        return vectorWidth * (2 + (level + 1) / 2);
    }

    FitGrid::FitGrid(const Diffusion& asset, Size level) : pace(paceOf(asset)) {
        constexpr Real mostGrowth = 4.01; // of the variance, on one mesh
        const std::vector<Position> ends = endsOf(asset, pace, fitStepsOn(asset, level));
        for (Size first = 0; first + 1 < ends.size();) {
            Size last = std::max(first + 1, firstSteps);
            const Real most =
                mostGrowth * valueAt(asset.variances, ends[std::max(first, firstSteps)]);
            while (last + 1 < ends.size() && asset.dividendAt(ends[last]) == nullptr &&
                   valueAt(asset.variances, ends[last + 1]) <= most)
                ++last;
            segments.push_back(
                {{ends.begin() + first, ends.begin() + last + 1},
                 first > 0 ? asset.dividendAt(ends[first]) : nullptr,
                 std::make_shared<Elements>(meshFor(asset, ends[first], ends[last], level)),
                 VarianceAxis(*asset.stochastic, valueAt(asset.times, ends[last]),
                              varianceNodesOn(level))});
            first = last;
        }
    }

    // The density in the price is interpolated, and the masses in the variance keep their moments.
    AlignedReals FitGrid::Segment::massesFrom(const Segment& before,
                                              const AlignedReals& masses) const {
        const Size width = axis.size();
        AlignedReals densities(masses.size()), result(mesh->size() * width, 0.0);
        readingOf(axis, before.axis)
            .multiplyRows(before.mesh->size(), masses.data(), densities.data(), Update::Overwrite);
        for (Size i = 0; i < densities.size(); ++i)
            densities[i] /= before.mesh->masses[i / width];
        for (Size i = 0; i < mesh->size(); ++i) {
            const Real after = mesh->nodes[i],
                       x = dividend != nullptr ? std::log(dividend->before(std::exp(after)))
                                               : after,
                       slope = dividend != nullptr
                                   ? std::exp(after - x) / (1.0 - dividend->fraction)
                                   : 1.0;
            if (x > before.mesh->edges[1] && x < before.mesh->edges[before.mesh->count() - 1])
                addRowAt(*before.mesh, x, slope * mesh->masses[i], densities, width,
                         &result[i * width]);
        }
        return result;
    }

    AlignedReals FitGrid::Segment::valuesOn(const Segment& before,
                                            const AlignedReals& values) const {
        const Size width = axis.size();
        AlignedReals read(before.mesh->size() * width, 0.0), result(read.size());
        for (Size i = 0; i < before.mesh->size(); ++i) {
            const Real x = before.mesh->nodes[i];
            addRowAt(*mesh,
                     dividend != nullptr ? std::log(std::max(dividend->of(std::exp(x)), leastPrice))
                                         : x,
                     1.0, values, width, &read[i * width]);
        }
        readingOf(axis, before.axis)
            .transposed()
            .multiplyRows(before.mesh->size(), read.data(), result.data(), Update::Overwrite);
        return result;
    }

}
