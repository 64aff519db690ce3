#include <ql_mbinary/models/exactsteps.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    Real ExactSteps::covariance(const GaussianStep& step, Size a, Size b,
                                const GaussianWalk& walk) const {
        return covarianceAt(walk, step.at, drivers_[a], drivers_[b]) -
               covarianceAt(walk, step.since, drivers_[a], drivers_[b]);
    }

    void ExactSteps::addSlopes(const GaussianStep& step, const StepSlopes& slopes,
                               Gradient& adjoint) const {
        for (const auto& [at, sign] : {std::pair(step.at, 1.0), std::pair(step.since, -1.0)})
            for (Size a = 0; a < drivers_.size(); ++a) {
                addToMeanAt(adjoint, at, drivers_[a], sign * slopes.means[a]);
                for (Size b = 0; b < drivers_.size(); ++b)
                    addToCovarianceAt(adjoint, at, drivers_[a], drivers_[b],
                                      sign * slopes.covariances[std::max(a, b)][std::min(a, b)]);
            }
    }

    void ExactSteps::addVolatilitySlope(const GaussianStep& step, const VolatilitySlope& slope,
                                        const GaussianWalk& walk, Gradient& adjoint) const {
        addToLogVolatility(adjoint, walk, slope.since, step.at, drivers_[slope.axis], slope.slope);
    }

    void addToLogVolatility(Gradient& adjoint, const GaussianWalk& walk, Instant since, Instant at,
                            Size driver, Real slope) {
        // What is added to every step is the spot's own variance, which is no volatility.
        since = std::max(since, 0.0);
        const Real variance =
            covarianceAt(walk, at, driver, driver) - covarianceAt(walk, since, driver, driver);
        if (!(variance > 0.0))
            return;
        addToCovarianceAt(adjoint, at, driver, driver, 0.5 * slope / variance);
        addToCovarianceAt(adjoint, since, driver, driver, -0.5 * slope / variance);
    }

}
