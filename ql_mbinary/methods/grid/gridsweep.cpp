#include <ql_mbinary/methods/grid/gridsweep.hpp>
#include <ql_mbinary/methods/grid/payments.hpp>
#include <ql_mbinary/methods/grid/pointvalues.hpp>
#include <ql_mbinary/methods/grid/profiles.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        // Derivatives need every value function again. Beyond this many bytes, they are worked out
        // twice.
        constexpr Real keptBytes = 2.5e8;

        // By value function, the first of the stretch that is kept with it; and the most held at
        // once.
        std::pair<std::vector<Size>, Real> stretchesOf(const GridLayout& layout) {
            std::vector<Size> firsts(layout.functions.size(), 0);
            Real bytes = 0.0, most = 0.0, carried = 0.0;
            for (Size f = 0, first = 0; f < firsts.size(); ++f) {
                const Real own = sizeof(Real) * Real(layout.functions[f].size);
                if (bytes > 0.0 && bytes + own > keptBytes) {
                    first = f;
                    bytes = 0.0;
                }
                most = std::max(most, bytes += own);
                firsts[f] = first;
                carried += layout.functions[f].firstReader < first ? own : 0.0;
            }
            return {firsts, most + carried};
        }

        class GridSweep {
          public:
            GridSweep(const Network& network, const GridLayout& layout, const Request& request)
            : network_(network), layout_(layout), request_(request),
              work_(network, layout, request.walk) {}

            Real run(Gradient* adjoint) {
                const Size count = network_.functions.size();
                const std::vector<Size> stretches = stretchesOf(layout_).first;
                if (adjoint != nullptr && network_.diffusions != nullptr) {
                    adjoint->sensitivities = network_.diffusions->zeroSensitivities();
                    halfway_.resize(count);
                }
                for (Size f = count; f-- > 0;) {
                    checkpoint();
                    solve(f);
                    for (std::uint32_t read : layout_.functions[f].reads)
                        if (layout_.functions[read].firstReader == f &&
                            (adjoint == nullptr || (stretches[read] > 0 && stretches[read] <= f))) {
                            work_.expected[read].reset();
                            if (!halfway_.empty())
                                halfway_[read].reset();
                        }
                }
                Real value = 0.0;
                for (const GridTerm& term : network_.root) {
                    AxisMaps start;
                    for (Size a = 0; a < network_.axes(); ++a) {
                        const Series& series = layout_.functions[term.to].series[a];
                        series.valuesAt(network_.diffusions != nullptr ? series.startOf(logSpot(a))
                                                                       : 0.0,
                                        start.emplace_back(1, series.size).row(0));
                    }
                    value +=
                        term.weight * contractProducts(start, work_.expected[term.to].get())[0];
                    if (!halfway_.empty())
                        addSpotSlopes(term, start, *adjoint);
                    if (adjoint != nullptr)
                        expandProducts(start, {term.weight},
                                       (work_.gradients[term.to] = work_.pool.take()).get());
                }
                for (Size first = 0, last = 0; adjoint != nullptr && first < count; first = last) {
                    while (last < count && stretches[last] == first)
                        ++last;
                    for (Size f = last; f-- > first;)
                        solve(f);
                    for (Size f = first; f < last; ++f)
                        carry(f, *adjoint);
                }
                return value;
            }

          private:
            Real logSpot(Size axis) const {
                return std::log(network_.diffusions->asset(network_.drivers[axis]).spot) +
                       request_.spotShift(network_.drivers[axis]);
            }

            Real* sensitivitiesOf(Size axis, Gradient& adjoint) const {
                return network_.diffusions->sensitivitiesOf(network_.drivers[axis],
                                                            adjoint.sensitivities);
            }

            void addSpotSlopes(const GridTerm& term, const AxisMaps& start,
                               Gradient& adjoint) const {
                const auto& series = layout_.functions[term.to].series;
                const auto derivative = [&](std::initializer_list<Size> axes) {
                    AxisMaps vectors = start;
                    for (Size a : axes)
                        series[a].differentiate(vectors[a].row(0));
                    return term.weight *
                           contractProducts(vectors, work_.expected[term.to].get())[0];
                };
                const Size last = adjoint.steps() - 1;
                for (Size a = 0; a < network_.axes(); ++a) {
                    const auto [slope, bend] = series[a].timeStep->startSlopes(logSpot(a));
                    const Size d = network_.drivers[a];
                    adjoint.mean(last, d) += slope * derivative({a});
                    adjoint.covariance(last, d, d) += 0.5 * bend * derivative({a});
                    for (Size b = 0; b < network_.axes(); ++b)
                        adjoint.covariance(last, d, network_.drivers[b]) +=
                            0.5 * slope * series[b].timeStep->startSlopes(logSpot(b)).first *
                            derivative({a, b});
                }
            }

            Spectrum halfOf(Size f) const {
                Spectrum half = spectrumOf(f);
                half.least *= 0.5;
                for (auto& row : half.covariance)
                    for (Real& entry : row)
                        entry *= 0.5;
                return half;
            }

            Spectrum spectrumOf(Size f) const {
                Spectrum spectrum{network_.axes(),
                                  {},
                                  {},
                                  moveInto(network_, network_.functions[f], work_.walk),
                                  -0.5 * square(layout_.functions[f].cutoff()) - 6.0,
                                  layout_.functions[f].highest};
                for (Size a = 0; a < network_.axes(); ++a) {
                    spectrum.modes[a] = layout_.functions[f].series[a].modes;
                    spectrum.spacing[a] = layout_.functions[f].series[a].spacing();
                }
                return spectrum;
            }

            bool isCutExactly(Size f, const GridTerm& term) const {
                return term.target == Target::State && !needsPoints(term) &&
                       work_.reads(f, term.to);
            }

            AxisMaps cutMaps(Size f, const GridTerm& term) const {
                AxisMaps maps;
                for (Size a = 0; a < network_.axes(); ++a)
                    maps.push_back(cutMap(layout_.functions[f].series[a],
                                          layout_.functions[term.to].series[a], term.cell.lower[a],
                                          term.cell.upper[a], term.cell.power[a],
                                          a == 0 ? term.weight : 1.0));
                return maps;
            }

            ProjectedPayments paymentsOf(Size f, const GridTerms& terms) const {
                return projectPayments(terms, layout_.functions[f], network_.axes());
            }

            std::optional<PointValues> pointValuesOf(Size f) {
                return layout_.functions[f].points[0].count > 0
                           ? std::optional<PointValues>(std::in_place, work_, f)
                           : std::nullopt;
            }

            ArrayPool::Array coefficientsOf(Size f, const GridTerms& terms,
                                            std::optional<PointValues>& points) {
                ArrayPool::Array sum;
                if (ProjectedPayments paid = paymentsOf(f, terms); !paid.weights.empty()) {
                    for (Size r = 0; r < paid.weights.size(); ++r)
                        paid.weights[r] *= work_.walk.discount(paid.payments[r]);
                    expandProducts(paid.vectors, paid.weights, (sum = work_.pool.take()).get());
                }
                for (const GridTerm& term : terms)
                    if (isCutExactly(f, term))
                        work_.addMapped(cutMaps(f, term), work_.expected[term.to].get(), sum);
                if (points)
                    points->addTo(terms, sum);
                if (!sum)
                    std::fill_n((sum = work_.pool.take()).get(), layout_.functions[f].size, 0.0);
                return sum;
            }

            void solve(Size f) {
                if (!layout_.functions[f].isReached() || work_.expected[f])
                    return;
                const ValueFunction& function = network_.functions[f];
                std::optional<PointValues> points = pointValuesOf(f);
                work_.expected[f] =
                    coefficientsOf(f, work_.centred(function.projectedTerms(), function), points);
                if (!halfway_.empty()) {
                    std::copy_n(work_.expected[f].get(), layout_.functions[f].size,
                                (halfway_[f] = work_.pool.take()).get());
                    damp(halfOf(f), halfway_[f].get());
                }
                damp(spectrumOf(f), work_.expected[f].get());
            }

            // Each gives the slopes in the means of the move.
            ByAxis carryMove(Size f, Real* gradient, const Real* expected,
                             Gradient& adjoint) const {
                const ValueFunction& function = network_.functions[f];
                const SpectrumSlopes slopes = dampGradient(spectrumOf(f), gradient, expected);
                for (const auto& [at, sign] :
                     {std::pair(function.at, 1.0), std::pair(function.since, -1.0)})
                    for (Size a = 0; a < network_.axes(); ++a) {
                        addToMeanAt(adjoint, at, network_.drivers[a], sign * slopes.mean[a]);
                        for (Size b = 0; b < network_.axes(); ++b)
                            addToCovarianceAt(
                                adjoint, at, network_.drivers[a], network_.drivers[b],
                                sign * slopes.covariance[std::max(a, b)][std::min(a, b)]);
                    }
                return slopes.mean;
            }

            // The variable of a cut just before differs a little, and has slopes of its own.
            ByAxis carryTimeSteps(Size f, Real* gradient, const Real* expected,
                                  const ValueFunction* before, ByAxis& fromBefore,
                                  Gradient& adjoint) {
                const ValueFunction& function = network_.functions[f];
                const SpectrumSlopes slopes = dampGradient(halfOf(f), gradient, expected);
                const std::vector<Profile> profiles =
                    profilesOf(work_, f, std::exchange(halfway_[f], {}).get(), gradient);
                damp(halfOf(f), gradient);
                for (Size a = 0; a < network_.axes(); ++a) {
                    const LampertiStep& timeStep = *function.timeSteps[a];
                    const Profile& own = profiles[a];
                    timeStep.addSensitivities(own.points, own.slopes, own.curvatures,
                                              sensitivitiesOf(a, adjoint));
                    for (Size b = 0; b < a; ++b)
                        network_.diffusions->correlationSensitivityIn(
                            network_.drivers[a], network_.drivers[b], adjoint.sensitivities) +=
                            2.0 * slopes.covariance[a][b] *
                            function.overlaps[a * network_.axes() + b] *
                            std::sqrt(timeStep.variance() * function.timeSteps[b]->variance());
                    fromBefore[a] = slopes.mean[a];
                    for (Size i = 0; before != nullptr && i < own.points.size(); ++i)
                        fromBefore[a] +=
                            own.slopes[i] *
                            (std::min(
                                 before->timeSteps[a]->slopeAt(own.points[i]) *
                                     timeStep
                                         .startSlopes(before->timeSteps[a]->levelAt(own.points[i]))
                                         .first,
                                 2.0) -
                             1.0);
                }
                return slopes.mean;
            }

            void carry(Size f, Gradient& adjoint) {
                const ValueFunction& function = network_.functions[f];
                const ArrayPool::Array gradient = std::move(work_.gradients[f]);
                ArrayPool::Array expected = std::move(work_.expected[f]);
                const std::optional<Size> before = std::exchange(oneSided_, std::nullopt);
                if (!gradient)
                    return;
                const ValueFunction* cutBefore = before ? &network_.functions[*before] : nullptr;
                ByAxis fromBefore{};
                const ByAxis inMeans =
                    network_.diffusions != nullptr
                        ? carryTimeSteps(f, gradient.get(), expected.get(), cutBefore, fromBefore,
                                         adjoint)
                        : fromBefore = carryMove(f, gradient.get(), expected.get(), adjoint);
                expected.reset();
                if (before)
                    addShifts(*cutBefore, fromBefore, 1.0, adjoint);

                const GridTerms terms = work_.centred(function.projectedTerms(), function);
                std::optional<PointValues> points = pointValuesOf(f);
                if (function.projection && function.projection->since < function.at) {
                    // Raising the one level of a cut is lowering the walk at that instant alone.
                    if (!function.menu &&
                        std::none_of(function.projection->written.begin(),
                                     function.projection->written.end(), [](const Interval& x) {
                                         return std::isfinite(x.upper - x.lower);
                                     })) {
                        addShifts(function, inMeans, -1.0, adjoint);
                        oneSided_ = f;
                    } else {
                        addStretches(f, gradient.get(), points, adjoint);
                    }
                }
                if (const ProjectedPayments paid = paymentsOf(f, terms); !paid.weights.empty()) {
                    const std::vector<Real> sums = contractProducts(paid.vectors, gradient.get());
                    for (Size r = 0; r < sums.size(); ++r)
                        adjoint.discount(paid.payments[r]) += paid.weights[r] * sums[r];
                }
                for (const GridTerm& term : terms)
                    if (isCutExactly(f, term))
                        work_.addMapped(transposed(cutMaps(f, term)), gradient.get(),
                                        work_.gradients[term.to]);
                if (points)
                    points->carry(terms, gradient.get(), adjoint);
            }

            // The shift of a level is in proportion to the volatility there.
            void addShift(const ValueFunction& function, Size axis, Real slope,
                          Gradient& adjoint) const {
                const Interval& written = function.projection->written[axis];
                if (network_.diffusions == nullptr)
                    return addShiftSlope(*function.projection, network_.drivers[axis], slope,
                                         work_.walk, adjoint);
                for (Real level : {written.lower, written.upper})
                    if (std::isfinite(level))
                        function.timeSteps[axis]->addSensitivityAt(
                            level,
                            std::isfinite(written.upper - written.lower) ? 0.5 * slope : slope,
                            sensitivitiesOf(axis, adjoint));
            }

            void addShifts(const ValueFunction& function, const ByAxis& meanSlopes, Real sign,
                           Gradient& adjoint) const {
                for (Size a = 0; a < network_.axes(); ++a) {
                    const auto placed = [&](const Interval& x) {
                        return Interval{function.placeOf(a, x.lower), function.placeOf(a, x.upper)};
                    };
                    if (!function.projection->written[a].isWhole())
                        addShift(function, a,
                                 sign * meanSlopes[a] *
                                     shiftOf(placed(function.projection->written[a]),
                                             placed(function.projection->goingOn[a])),
                                 adjoint);
                }
            }

            // Elsewhere, the value function is worked out again with each axis's shifts a little
            // longer.
            void addStretches(Size f, const Real* gradient, std::optional<PointValues>& points,
                              Gradient& adjoint) {
                constexpr Real stretch = 1e-5;
                const ValueFunction& function = network_.functions[f];
                const auto valueWith = [&](Size axis, Real scale) {
                    return dotProduct(
                        gradient,
                        coefficientsOf(
                            f, work_.centred(function.projectedTerms(axis, scale), function),
                            points)
                            .get(),
                        layout_.functions[f].size);
                };
                const Real value = valueWith(0, 1.0);
                for (Size a = 0; a < network_.axes(); ++a)
                    if (!function.projection->written[a].isWhole())
                        addShift(function, a, (valueWith(a, 1.0 + stretch) - value) / stretch,
                                 adjoint);
            }

            const Network& network_;
            const GridLayout& layout_;
            const Request& request_;
            Workspace work_;
            std::vector<ArrayPool::Array>
                halfway_; // by value function, if sensitivities are wanted
            // The value function just carried, if the next must finish its shifts.
            std::optional<Size> oneSided_;
        };

    }

    Real sweepGrid(const Network& network, const GridLayout& layout, const Request& request,
                   Gradient* adjoint) {
        return GridSweep(network, layout, request).run(adjoint);
    }

    Real bytesWithAdjoint(const GridLayout& layout) {
        // Gradients take the place of what is let go.
        return layout.bytes + (layout.functions[0].series[0].timeStep != nullptr ? 2.0 : 1.0) *
                                  stretchesOf(layout).second;
    }

}
