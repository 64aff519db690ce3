#include <ql_mbinary/models/blackscholes/blackscholesmodel.hpp>
#include <ql_mbinary/models/proxy/lognormalscheme.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // The walk is known on the timeline's dates, and its moments grow evenly between them.
        class BlackScholesPaths final : public PathDiscretization {
          public:
            BlackScholesPaths(const GaussianProxy& proxy, std::vector<Size> assets)
            : proxy_(proxy), assets_(std::move(assets)) {
                for (const QuantLib::Date& date : proxy.timeline().steps)
                    days_.push_back(QuantLib::daysBetween(proxy.timeline().today, date));
            }

            // Fixings and one asset's extreme have no bias. An average has the trapezoidal rule's.
            Traits traits() const override {
                // Three steps, each with a covariance; and the cost of a Sobol normal with its
                // bridge.
                constexpr Real bytesPerEntry = 3.0 * sizeof(Real), workPerAsset = 2e-9;
                const auto n = Real(assets_.size());
                return {2.0, false, bytesPerEntry * n * n, 0.0, workPerAsset * n};
            }

            StepEnds stepsThrough(const StepEnds& dates, Monitoring, Size density) const override {
                StepEnds ends;
                Real from = 0.0;
                for (Real to : dates) {
                    const Real steps = std::ceil(Real(density) * (to - from) / dates.back());
                    for (Size i = 1; Real(i) < steps; ++i)
                        ends.push_back(from + (to - from) * Real(i) / steps);
                    ends.push_back(from = to);
                }
                return ends;
            }

            StepEnds halved(const StepEnds& ends) const override {
                StepEnds result;
                for (Size k = 0; k < ends.size(); ++k)
                    result.insert(result.end(),
                                  {0.5 * ((k > 0 ? ends[k - 1] : 0.0) + ends[k]), ends[k]});
                return result;
            }

            std::unique_ptr<ModelScheme> schemeOn(const StepEnds& ends, Fineness) const override {
                std::vector<StepLaw> laws;
                laws.reserve(ends.size());
                for (Size k = 0; k < ends.size(); ++k)
                    laws.push_back(
                        lawBetween(k > 0 ? instantOn(ends[k - 1]) : -1.0, instantOn(ends[k])));
                return std::make_unique<LognormalScheme>(assets_.size(), assets_.size(),
                                                         std::move(laws));
            }

          private:
            //! The walk's step k runs from k - 1 to k.
            Real instantOn(Real day) const {
                const Size k =
                    std::lower_bound(days_.begin(), days_.end() - 1, day) - days_.begin();
                const Real length = days_[k] - (k > 0 ? days_[k - 1] : 0.0);
                return Real(k) - (length > 0.0 ? (days_[k] - day) / length : 0.0);
            }

            StepLaw lawBetween(Real from, Real to) const {
                const Size n = assets_.size();
                StepLaw law{QuantLib::Matrix(n, n, 0.0), {}, std::vector<Real>(n, 0.0)};
                for (Size a = 0; a < n; ++a)
                    law.factors.push_back({a, 1.0});
                for (auto k = Size(from + 1.0); Real(k) - 1.0 < to; ++k)
                    addShareOfStep(k, std::min(to, Real(k)) - std::max(from, Real(k) - 1.0), law);
                return law;
            }

            void addShareOfStep(Size k, Real share, StepLaw& law) const {
                const GaussianWalk& walk = proxy_.walk();
                for (Size a = 0; a < assets_.size(); ++a) {
                    const Size d = assets_[a];
                    const Real before = k > 0 ? walk.mean(k - 1, d) : std::log(proxy_.spot(d));
                    law.drifts[a] += share * (walk.mean(k, d) - before);
                    for (Size b = 0; b < assets_.size(); ++b)
                        law.covariance[a][b] += share * walk.increment(k, d, assets_[b]);
                }
            }

            const GaussianProxy& proxy_;
            std::vector<Size> assets_;
            std::vector<Real> days_; //!< by step of the walk
        };

    }

    std::unique_ptr<PathDiscretization>
    BlackScholesModel::paths(const std::vector<Size>& assets) const {
        return std::make_unique<BlackScholesPaths>(proxy(), assets);
    }

}
