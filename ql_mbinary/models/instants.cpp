#include <ql_mbinary/models/instants.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        template <class Visitor>
        void forBothSteps(Instant at, const Visitor& visit) {
            if (at < 0.0)
                return;
            const Real share = at - std::floor(at);
            visit(Size(at), 1.0 - share);
            if (share > 0.0)
                visit(Size(at) + 1, share);
        }

    }

    Real meanAt(const GaussianWalk& walk, Instant at, Size driver) {
        Real sum = 0.0;
        forBothSteps(at, [&](Size k, Real share) { sum += share * walk.mean(k, driver); });
        return sum;
    }

    Real covarianceAt(const GaussianWalk& walk, Instant at, Size i, Size j) {
        if (at <= origin)
            return 0.0;
        // So that a step with no variance has none in any of its parts.
        const auto k = Size(std::ceil(at));
        return walk.covariance(k, i, j) - (Real(k) - at) * walk.increment(k, i, j);
    }

    void addToMeanAt(Gradient& adjoint, Instant at, Size driver, Real amount) {
        forBothSteps(at, [&](Size k, Real share) { adjoint.mean(k, driver) += share * amount; });
    }

    void addToCovarianceAt(Gradient& adjoint, Instant at, Size i, Size j, Real amount) {
        forBothSteps(at,
                     [&](Size k, Real share) { adjoint.covariance(k, i, j) += share * amount; });
    }

    GaussianWalk resampled(const GaussianWalk& walk, const std::vector<Instant>& steps,
                           Size morePayments) {
        GaussianWalk result(steps.size(), walk.drivers(), walk.payments() + morePayments);
        for (Size k = 0; k < steps.size(); ++k)
            for (Size i = 0; i < walk.drivers(); ++i) {
                result.mean(k, i) = meanAt(walk, steps[k], i);
                for (Size j = 0; j < walk.drivers(); ++j)
                    result.covariance(k, i, j) = covarianceAt(walk, steps[k], i, j);
            }
        for (Size p = 0; p < walk.payments(); ++p)
            result.discount(p) = walk.discount(p);
        return result;
    }

    void addResampled(const Gradient& slopes, const std::vector<Instant>& steps,
                      Gradient& adjoint) {
        for (Size k = 0; k < steps.size(); ++k)
            for (Size i = 0; i < adjoint.drivers(); ++i) {
                addToMeanAt(adjoint, steps[k], i, slopes.mean(k, i));
                for (Size j = 0; j < adjoint.drivers(); ++j)
                    addToCovarianceAt(adjoint, steps[k], i, j, slopes.covariance(k, i, j));
            }
        for (Size p = 0; p < adjoint.payments(); ++p)
            adjoint.discount(p) += slopes.discount(p);
    }

}
