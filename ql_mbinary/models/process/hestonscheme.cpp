#include <ql_mbinary/models/process/hestonscheme.hpp>
#include <ql_mbinary/models/proxy/lognormalscheme.hpp>
#include <algorithm>
#include <cmath>
#include <typeinfo>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        // Below this, sigma changes no digit that a simulation sees, and dividing by it loses them.
        constexpr Real negligibleSigma = 1e-7;

        bool isPlain(const HestonProcess& process) {
            return typeid(process) == typeid(HestonProcess);
        }

        bool canStepFrom(const HestonProcess& process, Real variance) {
            // Any short step and any shock will show a division by zero.
            constexpr Real length = 0.01, shock = 0.5;
            try {
                const Array next = process.evolve(0.0, {process.s0()->value(), variance}, length,
                                                  Array(process.factors(), shock));
                return std::isfinite(next[0] + next[1]);
            } catch (const Error&) {
                return false;
            }
        }

        // QuantLib's schemes divide by sigma, by kappa and by the variance, any of which may be
        // zero.
        ext::shared_ptr<HestonProcess> steppable(const ext::shared_ptr<HestonProcess>& process) {
            const HestonProcess& h = *process;
            if (h.sigma() * h.kappa() * h.theta() != 0.0 ||
                (canStepFrom(h, h.v0()) && canStepFrom(h, 0.0)))
                return process;
            QL_REQUIRE(
                isPlain(h),
                "a process derived from HestonProcess must have positive sigma, kappa and theta: "
                    << h.sigma() << ", " << h.kappa() << " and " << h.theta() << " given");
            return ext::make_shared<HestonProcess>(h.riskFreeRate(), h.dividendYield(), h.s0(),
                                                   h.v0(), std::max(h.kappa(), negligibleSigma),
                                                   std::max(h.theta(), square(negligibleSigma)),
                                                   h.sigma(), h.rho());
        }

        Real meanVarianceAt(const HestonProcess& h, Time t) {
            return h.theta() + (h.v0() - h.theta()) * std::exp(-h.kappa() * t);
        }

        Real meanVarianceOver(const HestonProcess& h, const ProcessAsset::Step& step) {
            const Real kappa = h.kappa(), dt = step.length;
            return h.theta() * dt + (meanVarianceAt(h, step.from) - h.theta()) *
                                        (kappa == 0.0 ? dt : -std::expm1(-kappa * dt) / kappa);
        }

        // Schemes differ in which normals move the price, so each is tried.
        Array priceDirection(const HestonProcess& h, const ProcessAsset::Step& step) {
            const Array state{h.s0()->value(), meanVarianceAt(h, step.from)};
            Array direction(h.factors(), 0.0);
            for (Size j = 0; step.length > 0.0 && j < direction.size(); ++j) {
                Array shock(direction.size(), 0.0);
                shock[j] = 1.0;
                direction[j] = std::log(h.evolve(step.from, state, step.length, shock)[0] /
                                        h.evolve(step.from, state, step.length, -shock)[0]);
            }
            return direction;
        }

        // The proxy has the mean variance, along that direction of the independent factors.
        StepLaw lawAlong(const Array& direction, const HestonProcess& h,
                         const ProcessAsset::Step& step) {
            const Real found = DotProduct(direction, direction),
                       scale = found > 0.0 ? std::sqrt(meanVarianceOver(h, step) / found) : 0.0;
            StepLaw law{Matrix(direction.size(), direction.size(), 0.0), {}, {}};
            for (Size j = 0; j < direction.size(); ++j) {
                law.covariance[j][j] = 1.0;
                law.factors.push_back({0, scale * direction[j]});
            }
            const Real variance = square(scale) * found;
            QL_REQUIRE(std::isfinite(variance),
                       "the variance of asset 0 must be finite and rising: "
                           << variance << " after time " << step.from);
            law.drifts = {std::log(step.growth) - 0.5 * variance};
            return law;
        }

        //! The state is the process's: the price, the variance, and whatever else it has.
        class HestonScheme final : public PathScheme {
          public:
            HestonScheme(const ext::shared_ptr<HestonProcess>& process,
                         std::vector<ProcessAsset::Step> steps, std::vector<StepLaw> laws)
            : PathScheme(1, process->factors(), process->size(), std::move(laws)),
              process_(process), steps_(std::move(steps)) {}

            void start(const Real* spots, Real* state) const override {
                const Array initial = process_->initialValues();
                for (Size s = 0; s < states(); ++s)
                    std::fill_n(state + s * blockSize, blockSize, s == 0 ? spots[0] : initial[s]);
            }

            void advance(Size step, const Real* moves, const Real* before,
                         Real* after) const override {
                const ProcessAsset::Step& own = steps_[step];
                Array state(states()), shocks(factors());
                for (Size i = 0; i < blockSize; ++i) {
                    for (Size s = 0; s < states(); ++s)
                        state[s] = before[s * blockSize + i];
                    for (Size j = 0; j < factors(); ++j)
                        shocks[j] = moves[j * blockSize + i];
                    if (own.length > 0.0)
                        state = process_->evolve(own.from, state, own.length, shocks);
                    state[0] *= own.correction;
                    for (Size s = 0; s < states(); ++s)
                        after[s * blockSize + i] = state[s];
                }
            }

            void logPrices(Size, const Real* state, Real* result) const override {
                std::transform(state, state + blockSize, result,
                               [](Real x) { return std::log(x); });
            }

            bool hasRandomVolatility() const override { return true; }

            void volatilityRatios(Size step, const Real* state, Real* row) const override {
                const Real mean = meanVarianceAt(*process_, steps_[step].from);
                for (Size i = 0; i < blockSize; ++i)
                    row[i] =
                        mean > 0.0 ? std::sqrt(std::max(state[blockSize + i], 0.0) / mean) : 1.0;
            }

          private:
            ext::shared_ptr<HestonProcess> process_;
            std::vector<ProcessAsset::Step> steps_;
        };

    }

    std::unique_ptr<PathScheme> hestonScheme(const ext::shared_ptr<HestonProcess>& process,
                                             std::vector<ProcessAsset::Step> steps) {
        const bool isLognormal =
            steps.empty() || (isPlain(*process) && std::fabs(process->sigma()) < negligibleSigma);
        const ext::shared_ptr<HestonProcess> stepped = isLognormal ? process : steppable(process);
        Array firstFactor(process->factors(), 0.0);
        firstFactor[0] = 1.0;
        std::vector<StepLaw> laws;
        laws.reserve(steps.size());
        for (const ProcessAsset::Step& step : steps)
            laws.push_back(lawAlong(isLognormal ? firstFactor : priceDirection(*stepped, step),
                                    *stepped, step));
        if (isLognormal)
            return std::make_unique<LognormalScheme>(1, process->factors(), std::move(laws));
        return std::make_unique<HestonScheme>(stepped, std::move(steps), std::move(laws));
    }

}
