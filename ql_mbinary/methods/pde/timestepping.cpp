#include <ql_mbinary/methods/pde/timestepping.hpp>
#include <ql_mbinary/math/integration/sdirk.hpp>
#include <ql_mbinary/methods/pde/barriers.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        using namespace sdirk;
        constexpr Size times = VarianceTable::times;
        // A line's slope over its first moment about the middle of a unit interval.
        constexpr Real slopeOfMoment = 12.0;
        // Steps that differ by rounding alone share their factors, and so do the stages of a step.
        constexpr Real sameStep = 1e-12, sameNearZero = 2e-15, roundingOfLean = 1e-12;
        void addScaled(Real* to, Real factor, const Real* from, Size count) {
            for (Size i = 0; i < count; ++i)
                to[i] += factor * from[i];
        }

    }

    TimeStepping::TimeStepping(const PdeProblem& problem, const Elements& elements,
                               const GaussianWalk& discounts, Size level)
    : problem_(problem), times_(problem, level), asset_(problem.asset), elements_(elements),
      discounts_(discounts), size_(elements.size()), solver_(elements),
      variances_(problem, elements), diffusion_(size_), drift_(size_), slopes_(size_) {}

    Real TimeStepping::shareLeft(const Stop& stop, const Step& step, Real left) const {
        return shareLeftAt(problem_, stop, step.to - left * (step.to - step.from));
    }

    TimeStepping::Step TimeStepping::stepOf(Position from, Position to) const {
        const auto gain = [&](const std::vector<Real>& byKnot) {
            return valueAt(byKnot, to) - valueAt(byKnot, from);
        };
        Step step{from,
                  to,
                  valueAt(asset_.clock, from),
                  gain(asset_.clock),
                  gain(asset_.growth),
                  0.0,
                  gain(asset_.quanto),
                  0};
        if (step.length > 0.0)
            forEachDay(from, to, [&](Size k, Position a, Position b) {
                step.lean +=
                    slopeOfMoment * (b - a) * (asset_.growth[k] - asset_.growth[k - 1]) *
                    ((valueAt(asset_.clock, 0.5 * (a + b)) - step.start) / step.length - 0.5);
            });
        step.lean = std::fabs(step.lean) > roundingOfLean ? step.lean : 0.0;
        step.panel = asset_.table ? asset_.table->panelAt(step.start + 0.5 * step.length) : 0;
        return step;
    }

    void TimeStepping::prepare(const Step& step, Real share) {
        const Real growth = step.growth + (share - 0.5) * step.lean;
        const Time t = step.start + share * step.length;
        const std::array<Real, 5> key{step.length, growth, step.quanto,
                                      problem_.hasSteadyVolatility() ? 0.0 : Real(step.panel),
                                      problem_.hasStepwiseVolatility() ? 0.0 : t};
        if (std::equal(key.begin(), key.end(), factored_.begin(), [](Real a, Real b) {
                return std::fabs(a - b) <= sameStep * std::fabs(a) + sameNearZero;
            }))
            return;
        factored_ = key;
        variances_.moveTo(step.panel, t);
        for (Size i = 0; i < size_; ++i) {
            diffusion_[i] = 0.5 * diagonal * step.length * variances_[i];
            drift_[i] =
                diagonal *
                (growth - (step.quanto != 0.0 ? step.quanto * std::sqrt(variances_[i]) : 0.0));
        }
        spreadBoundaryLayers();
        solver_.factor(diffusion_.data(), drift_.data());
    }

    // The ends of the mesh keep their values. Where the drift dwarfs the volatility, the jump to
    // those is far narrower than an element, and would ripple through the whole mesh.
    void TimeStepping::spreadBoundaryLayers() {
        // An element resolves a layer that decays across it by the exponential of this.
        constexpr Real mostPeclet = 10.0;
        constexpr Size outerElements = 2;
        const Size count = elements_.count();
        for (Size k = 0; k < outerElements && count > 8 * outerElements; ++k)
            for (Size e : {k, count - 1 - k})
                for (Size i = Elements::degree * e; i <= Elements::degree * (e + 1); ++i)
                    diffusion_[i] = std::max(diffusion_[i], std::fabs(drift_[i]) *
                                                                elements_.width(e) / mostPeclet);
    }

    void TimeStepping::back(Size stop, std::vector<Real>& values, Tape* tape) {
        const Stop& own = problem_.stops[stop];
        const std::vector<StateBarriers> barriers =
            barriersAt(problem_, own, elements_, discounts_);
        const std::vector<Position> ends = times_.stepsTo(stop);
        const Size all = values.size(), each = 2 * stages * all;
        Tape scratch;
        (tape != nullptr ? *tape : scratch).resize(each * (tape != nullptr ? ends.size() - 1 : 1));
        for (Size n = ends.size() - 1; n-- > 0;) {
            checkpoint();
            const Step step = stepOf(ends[n], ends[n + 1]);
            Real* kept = tape != nullptr ? tape->data() + n * each : scratch.data();
            for (Size i = 0; i < stages; ++i) {
                prepare(step, 1.0 - elapsed[i]);
                Real *stage = kept + 2 * i * all, *rates = stage + all;
                std::copy(values.begin(), values.end(), stage);
                for (Size j = 0; j < i; ++j)
                    addScaled(stage, earlier[i][j], kept + (2 * j + 1) * all, all);
                for (Size s = 0; s < barriers.size(); ++s) {
                    const Real outside = barriers[s].amount != 0.0
                                             ? barriers[s].valueAt(shareLeft(own, step, elapsed[i]))
                                             : 0.0;
                    std::fill_n(stage + s * size_, barriers[s].below, outside);
                    std::fill(stage + s * size_ + barriers[s].above, stage + (s + 1) * size_,
                              outside);
                }
                std::copy_n(stage, all, rates);
                for (Size s = 0; s < barriers.size(); ++s)
                    solver_.solve(barriers[s].first, barriers[s].last, stage + s * size_);
                for (Size p = 0; p < all; ++p)
                    rates[p] = stage[p] - rates[p];
            }
            std::copy_n(kept + 2 * (stages - 1) * all, all, values.begin());
        }
    }

    // The rates are the diffusion's term plus the drift's, which a slope tells apart.
    void TimeStepping::addSensitivities(const Step& step, Real share, const Real* weights,
                                        const Real* values, const Real* rates,
                                        Real* sensitivities) {
        elements_.slopesOf(values, slopes_.data());
        const Real growth = diagonal * (step.growth + (share - 0.5) * step.lean);
        const VarianceTable* table = asset_.table.get();
        if (table != nullptr && sensitivePanel_ != step.panel) {
            finish(sensitivities);
            sensitivePanel_ = step.panel;
            masses_.assign(size_, {});
        }
        const VarianceTable::ByTime basis =
            table != nullptr
                ? gaussRule<times>().at(std::clamp(
                      table->panels[step.panel].shareOf(step.start + share * step.length), 0.0,
                      1.0))
                : VarianceTable::ByTime{};
        Real inGrowth = 0.0, inQuanto = 0.0, inVariance = 0.0;
        for (Size i = 1; i + 1 < size_; ++i) {
            const Real inDrift = weights[i] * slopes_[i],
                       mass = weights[i] * rates[i] - 0.5 * (drift_[i] + growth) * inDrift;
            inGrowth += inDrift;
            inVariance += mass;
            if (table == nullptr)
                continue;
            inQuanto += inDrift * std::sqrt(variances_[i]);
            addScaled(masses_[i].data(), mass, basis.data(), times);
        }
        sums_.growth += diagonal * inGrowth;
        sums_.lean += diagonal * inGrowth * (share - 0.5);
        sums_.quanto -= diagonal * (table != nullptr ? inQuanto : inGrowth);
        sums_.variance += inVariance;
    }

    void TimeStepping::addDailySensitivities(const Step& step, Real* sensitivities) {
        const Diffusion::SensitivityLayout places = asset_.sensitivityLayout();
        forEachDay(step.from, step.to, [&](Size k, Position a, Position b) {
            const Real offset =
                step.length > 0.0
                    ? (valueAt(asset_.clock, 0.5 * (a + b)) - step.start) / step.length - 0.5
                    : 0.0;
            sensitivities[places.growth + k] +=
                (b - a) * (sums_.growth + slopeOfMoment * offset * sums_.lean);
            sensitivities[places.quanto + k] += (b - a) * sums_.quanto;
            if (!asset_.table && step.length > 0.0)
                sensitivities[places.variance + k] += (b - a) * sums_.variance / step.length;
        });
        sums_ = {};
    }

    void TimeStepping::finish(Real* sensitivities) {
        if (sensitivePanel_)
            variances_.addSensitivities(*sensitivePanel_, masses_,
                                        sensitivities + asset_.sensitivityLayout().variance);
        sensitivePanel_.reset();
    }

    void TimeStepping::forth(Size stop, std::vector<Real>& gradient, const Tape& tape,
                             Real* sensitivities, Gradient& adjoint) {
        const Stop& own = problem_.stops[stop];
        const std::vector<StateBarriers> barriers =
            barriersAt(problem_, own, elements_, discounts_);
        const std::vector<Position> ends = times_.stepsTo(stop);
        const Size all = gradient.size();
        std::vector<Real> inRates(stages * all), weights(all), before(all);
        for (Size n = 0; n + 1 < ends.size(); ++n) {
            checkpoint();
            const Step step = stepOf(ends[n], ends[n + 1]);
            std::fill(inRates.begin(), inRates.end(), 0.0);
            std::fill(before.begin(), before.end(), 0.0);
            for (Size i = stages; i-- > 0;) {
                prepare(step, 1.0 - elapsed[i]);
                std::copy_n(i + 1 < stages ? &inRates[i * all] : gradient.data(), all,
                            weights.begin());
                for (Size s = 0; s < barriers.size(); ++s) {
                    const StateBarriers& w = barriers[s];
                    Real* row = &weights[s * size_];
                    solver_.solveTransposed(w.first, w.last, row);
                    if (w.amount != 0.0)
                        w.addSlopes(shareLeft(own, step, elapsed[i]),
                                    std::accumulate(row + w.above, row + size_,
                                                    std::accumulate(row, row + w.below, 0.0)),
                                    discounts_, adjoint);
                    std::fill_n(row, w.below, 0.0);
                    std::fill(row + w.above, row + size_, 0.0);
                    const Real* stage = &tape[2 * (n * stages + i) * all + s * size_];
                    addSensitivities(step, 1.0 - elapsed[i], row, stage, stage + all,
                                     sensitivities);
                }
                addScaled(weights.data(), -1.0, &inRates[i * all], all);
                addScaled(before.data(), 1.0, weights.data(), all);
                for (Size j = 0; j < i; ++j)
                    addScaled(&inRates[j * all], earlier[i][j], weights.data(), all);
            }
            addDailySensitivities(step, sensitivities);
            gradient.swap(before);
        }
    }

}
