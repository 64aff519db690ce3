#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/models/stochasticvolatility/splitstep.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // Of an element: the length that is smoothed at the highest density. It grows as that
        // falls.
        constexpr Real smoothedShare = 0.1;
        // Early on, the mean bends only over the move that doubles the variance, and elements are
        // far narrower. So much of that is smoothed too; less on each level.
        constexpr Real shareOfBend = 0.25, finerBend = 0.88;
        // That fades after so many slices. By then the mean also bends with the local volatility.
        constexpr Real earlySlices = 3.0;
        // The mean levels off where the density falls to about this share of its highest. Each
        // level sees further.
        constexpr Real flatDensity = 1e-4, furtherDensity = 0.4;
        // In the logarithm, about the plain mean. A mean beyond is noise, or no leverage could
        // match it.
        constexpr Real widestRatio = 6.0;

        std::vector<Real> sumsOfRows(const AlignedReals& masses, const std::vector<Real>& weights) {
            std::vector<Real> sums(masses.size() / weights.size());
            for (Size i = 0; i < sums.size(); ++i)
                sums[i] = dotProduct(&masses[i * weights.size()], weights.data(), weights.size());
            return sums;
        }

    }

    std::shared_ptr<const Leverage> Leverage::of(const Diffusion& asset, Size level) {
        return asset.leverages.get(level, [&] { return std::make_shared<Leverage>(asset, level); });
    }

    Real Leverage::meanOver(Position from, Position to) const {
        constexpr Time instant = 1e-7; // a difference over less loses its digits
        const StochasticVariance& variance = *asset_.stochastic;
        const Time start = valueAt(asset_.times, from),
                   end = std::max(valueAt(asset_.times, to), start + instant);
        return (variance.totalBy(end) - variance.totalBy(start)) / (end - start) + square(epsilon);
    }

    void Leverage::apply(Position from, Position to, const std::vector<Real>& logPrices,
                         std::vector<Real>& variances) const {
        if (asset_.isHeston)
            variances.assign(
                logPrices.size(),
                std::max(valueAt(asset_.times, to) - valueAt(asset_.times, from), 0.0));
        if (!grid_)
            return;
        std::vector<Real> factors = table_.over(from, to, logPrices);
        for (Real& factor : factors)
            factor = -std::clamp(factor, -widestRatio, widestRatio);
        factors.resize(padded(factors.size()), 0.0);
        applyExponential(factors.data(), factors.size());
        const Real unit = 1.0 / meanOver(from, to);
        for (Size i = 0; i < variances.size(); ++i)
            variances[i] *= unit * factors[i];
    }

    std::vector<Position> Leverage::graded(const std::vector<Position>& ends) const {
        if (!grid_)
            return ends;
        constexpr Real shareOfFitSteps = 0.6;
        const Real steps = shareOfFitSteps * fitStepsOn(asset_, level_);
        std::vector<Position> result{ends[0]};
        for (Size n = 1; n < ends.size(); ++n)
            divideByRoot(grid_->pace, steps, ends[n], result);
        return result;
    }

    std::vector<Real> Leverage::onMesh(Position from, Position to, const Elements& mesh) const {
        std::vector<Real> variances = PeriodVariance(asset_, from, to).at(mesh.nodes);
        apply(from, to, mesh.nodes, variances);
        return variances;
    }

    AlignedReals Leverage::startingMasses() const {
        const FitGrid::Segment& first = grid_->segments[0];
        const Elements& mesh = *first.mesh;
        const Real x = std::log(asset_.spot) + asset_.fitShift;
        const Size e = mesh.elementOf(x), width = first.axis.size();
        const Elements::Values weights = lobattoRule().at((x - mesh.edges[e]) / mesh.width(e));
        const std::vector<Real> inVariance = first.axis.weightsAt(asset_.stochastic->heston.v0);
        AlignedReals masses(mesh.size() * width, 0.0);
        for (Size n = 0; n < weights.size(); ++n)
            addMultiple(&masses[(Elements::degree * e + n) * width], weights[n], inVariance.data(),
                        width);
        return masses;
    }

    bool Leverage::hasSlice(Size segment, Size step, const FitGrid::Segment& own) {
        return segment == 0 ? step >= FitGrid::firstSteps : step > 0 || own.dividend != nullptr;
    }

    Leverage::Leverage(const Diffusion& asset, Size level) : asset_(asset), level_(level) {
        if (!asset.isLeveraged() || !(asset.times.back() > 0.0))
            return;
        table_ = ConditionalVariance(grid_.emplace(asset, level).pace);
        AlignedReals masses = startingMasses();
        for (Size s = 0; s < grid_->segments.size(); ++s) {
            const FitGrid::Segment& own = grid_->segments[s];
            if (s > 0)
                masses = own.massesFrom(grid_->segments[s - 1], masses);
            SplitStep step(asset_, *own.mesh, own.axis, SplitStep::Measure::OfAsset);
            for (Size k = 0; k < own.ends.size(); ++k) {
                checkpoint();
                if (k > 0) {
                    masses_.push_back(masses);
                    step.moveTo(
                        own.ends[k - 1], own.ends[k],
                        leverages_.emplace_back(onMesh(own.ends[k - 1], own.ends[k], *own.mesh)));
                    step.forth(step.whole(), masses.data());
                }
                if (hasSlice(s, k, own))
                    addSlice(own, k, masses);
            }
        }
    }

    void Leverage::addSlice(const FitGrid::Segment& segment, Size step, const AlignedReals& all) {
        const Elements& mesh = *segment.mesh;
        const Position at = segment.ends[step];
        std::vector<Real> masses = sumsOfRows(all, std::vector<Real>(segment.axis.size(), 1.0)),
                          moments = sumsOfRows(all, segment.axis.nodes);
        std::vector<Real> logRatios(mesh.size(), 0.0), weights(logRatios), stiffnesses(logRatios),
            tensions(logRatios);
        const Real mean = meanOver(at, at),
                   flat = flatDensity * std::pow(furtherDensity, Real(level_)),
                   leastLength = shareOfBend * std::pow(finerBend, Real(level_)) *
                                 std::sqrt(mean * valueAt(asset_.variances, at) /
                                           (valueAt(asset_.times, at) + epsilon)) /
                                 asset_.stochastic->sigma();
        const Real mostShare = std::min(1.0, square(earlySlices / Real(densities_.size() + 1)));
        Real peak = std::numeric_limits<Real>::min();
        for (Size i = 0; i < mesh.size(); ++i) {
            const Real width = mesh.width(std::min(i / Elements::degree, mesh.count() - 1));
            stiffnesses[i] = square(std::pow(
                std::max(std::min(leastLength, mostShare * width), smoothedShare * width), 3.0));
            tensions[i] = flat * square(width);
            // The ends gather what leaves the mesh.
            if (i < Elements::degree || i + Elements::degree >= mesh.size() ||
                !(masses[i] > 0.0 && moments[i] > 0.0))
                continue;
            logRatios[i] = std::log(moments[i] / (mean * masses[i]));
            weights[i] = std::fabs(logRatios[i]) < widestRatio ? masses[i] : 0.0;
            peak = std::max(peak, weights[i] / mesh.masses[i]);
        }
        const Real share =
            step > 0 ? valueAt(grid_->pace, at) - valueAt(grid_->pace, segment.ends[step - 1])
                     : 0.0;
        for (Size i = 0; i < mesh.size(); ++i) {
            unmatched_ +=
                weights[i] == 0.0 && i >= Elements::degree ? share * std::max(masses[i], 0.0) : 0.0;
            weights[i] = weights[i] / peak + square(epsilon);
        }
        WhittakerSmoother smoother(mesh.nodes, std::move(weights), stiffnesses, tensions);
        table_.add({at, step == 0 || densities_.empty(), segment.mesh,
                    smoother.smoothed(std::move(logRatios))});
        densities_.push_back({std::move(masses), std::move(moments), std::move(smoother)});
    }

    Real Leverage::unmatchedMiss() const {
        // A share of the variance moves a digital by at most about this share of that.
        constexpr Real effectOfVariance = 0.3;
        return effectOfVariance * unmatched_;
    }

}
