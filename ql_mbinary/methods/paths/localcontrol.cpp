#include <ql_mbinary/methods/paths/localcontrol.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>

namespace QLMBinary::detail {

    namespace {

        // Of the plain error, the most that the control may leave for the same work. A trial's
        // variances are rough.
        constexpr Real mostErrorLeft = 0.8;
        // In so many dimensions, Sobol points gain nothing more on a payoff with jumps.
        constexpr Real orderWithJumps = 0.5;
        // The sweep's shares of the error and of the work.
        constexpr Real shareOfSweep = 0.1, workOfSweep = 0.5;

        struct Regression {
            Real weight, varianceLeft;
        };

        //! From the copies' scatter with no control, and with a weight of one.
        Regression regressionOf(const TwoLevelMean& plain, const TwoLevelMean& difference) {
            const std::vector<Real> xs = plain.scatter(), differences = difference.scatter();
            Real xx = 0.0, xy = 0.0, yy = 0.0;
            for (Size copy = 0; copy < xs.size(); ++copy) {
                const Real x = xs[copy], y = x - differences[copy];
                xx += x * x;
                xy += x * y;
                yy += y * y;
            }
            return xy > 0.0 ? Regression{xy / yy, std::max(1.0 - xy / yy * (xy / xx), 0.0)}
                            : Regression{0.0, 1.0};
        }

    }

    bool LocalControl::suits(const Task& task) {
        const Diffusions* diffusions = task.request.diffusions();
        return task.byQuadrature && diffusions != nullptr && diffusions->isStochastic();
    }

    std::unique_ptr<LocalControl> LocalControl::tried(const Task& task, const CoupledPaths& paths,
                                                      const TwoLevelMean& plain,
                                                      const Outlook& outlook) {
        auto control = std::make_unique<LocalControl>();
        control->local_ = task.request.model->withLocalVolatilityAlone();
        control->stepped_ = task.request.model->withDiffusions(*control->local_->diffusions());
        control->discretization_ = control->stepped_->paths(paths.payoff().assets);

        TwoLevelMean difference(paths, control->discretization_.get(), 1.0);
        difference.extendTo(trialBlocks);
        const auto [weight, varianceLeft] = regressionOf(plain, difference);
        // For the same work there are fewer points, and what is left is too rough for Sobol's to
        // gain on.
        const bool hasJumps = paths.payoff().program.hasJumps;
        const Real rare = rareEventError(task.growth(), plain.points(), hasJumps),
                   order = hasJumps ? orderWithJumps : bestSamplingOrder,
                   growth = outlook.growth / TwoLevelMean::costOfControl,
                   error =
                       std::hypot(plain.noise() * std::sqrt(varianceLeft / growth), rare / growth),
                   without = std::hypot(plain.noise() * std::pow(outlook.growth, -order),
                                        rare / outlook.growth);
        if (!(error < mostErrorLeft * without))
            return nullptr;

        Request request =
            task.request.aimedAt(shareOfSweep * std::max(outlook.wanted, error) / weight);
        request.model = control->local_.get();
        request.tolerance =
            Tolerance::absolute(request.aim).withWorkLimit(workOfSweep * outlook.budget);
        request.greeks = Request::Greeks::NotWanted;
        const std::optional<Outcome> swept = task.byQuadrature(request);
        if (!swept || !(swept->estimate.error <= request.aim))
            return nullptr;
        control->weight_ = weight;
        control->mean_ = {weight * swept->estimate.value, weight * swept->estimate.error};
        control->work_ = swept->work;
        return control;
    }

}
