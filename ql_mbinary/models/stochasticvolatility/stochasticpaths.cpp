#include <ql_mbinary/models/diffusion/diffusionpaths.hpp>
#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>
#include <ql_mbinary/models/stochasticvolatility/stochasticscheme.hpp>
#include <ql_mbinary/models/stochasticvolatility/stochasticvolatilitymodel.hpp>

namespace QLMBinary::detail {

    namespace {

        class StochasticPaths final : public DiffusionPaths {
          public:
            using DiffusionPaths::DiffusionPaths;

            Traits traits() const override {
                // Each asset's step is of order two, but their joint moves and their extremes are
                // of order one. The costs are for each asset, as measured.
                constexpr Real order = 1.5, bytesPerStep = 3e5, workPerStep = 4e-4,
                               workPerMove = 2.5e-8;
                constexpr Size pathsPerGreek = 4; // gamma takes several passes
                const auto n = Real(assets_.size());
                Traits traits{order,           diffusions_.hasKinks(), bytesPerStep * n,
                              workPerStep * n, workPerMove * n,        pathsPerGreek};
                traits.levelsPart = true; // wherever the variance is low
                return traits;
            }

            StepEnds stepsThrough(const StepEnds& dates, Monitoring, Size density) const override {
                // At a density of one: the steps in the whole life, and for the root of how often a
                // variance is renewed; and the share of those that a changing smile asks for.
                constexpr Real fewestSteps = 6.0, stepsPerRenewal = 2.0, mostSteps = 100.0,
                               shareForSmile = 0.5;
                Real renewals = 0.0;
                for (Size a : assets_)
                    if (const Diffusion& asset = diffusions_.asset(a); asset.stochastic)
                        renewals =
                            std::max(renewals, renewalsBy(*asset.stochastic, asset.times.back()));
                const Real inLife =
                    std::min(fewestSteps + stepsPerRenewal * std::sqrt(renewals), mostSteps);
                // Theta is read in the first step, which is therefore one day.
                StepEnds stops = dates;
                // The next few double, or they would read a leverage where the earlier paths have
                // never been.
                for (Real day = 1.0;
                     day < dates.back() &&
                     (day == 1.0 || day * Real(density) * inLife < 2.0 * dates.back());
                     day *= 2.0)
                    stops.push_back(day);
                keepDistinct(stops);
                const std::vector<Real>& pace = diffusions_.pace();
                return stepsBy(stops, [&](Position from, Position to) {
                    return Real(density) *
                           std::max(inLife * (valueAt(pace, to) - valueAt(pace, from)),
                                    shareForSmile * diffusions_.lengthOf(from, to));
                });
            }

            std::unique_ptr<ModelScheme> schemeOn(const StepEnds& ends,
                                                  Fineness fineness) const override {
                return std::make_unique<StochasticScheme>(diffusions_, assets_, positionsOf(ends),
                                                          fineness);
            }
        };

    }

    std::unique_ptr<PathDiscretization>
    StochasticVolatilityModel::paths(const std::vector<Size>& assets) const {
        return std::make_unique<StochasticPaths>(*diffusions(), assets);
    }

}
