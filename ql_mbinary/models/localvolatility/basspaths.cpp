#include <ql_mbinary/models/diffusion/diffusionpaths.hpp>
#include <ql_mbinary/models/localvolatility/bassscheme.hpp>
#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>

namespace QLMBinary::detail {

    namespace {

        class BassPaths final : public DiffusionPaths {
          public:
            using DiffusionPaths::DiffusionPaths;

            Traits traits() const override {
                // A step's volatility is right on average, so its order is two. The costs are for
                // each asset, as measured.
                constexpr Real order = 2.0, bytesPerStep = 1.5e5, workPerStep = 1e-3,
                               workPerMove = 2e-8;
                const auto n = Real(assets_.size());
                return {order, diffusions_.isRough(), bytesPerStep * n, workPerStep * widthOfLaws(),
                        workPerMove * n};
            }

            StepEnds stepsThrough(const StepEnds& dates, Monitoring monitoring,
                                  Size density) const override {
                // Lognormal prices on dates have hardly any bias, and a smile that changes with
                // time has many periods, so both take fewer steps to each.
                constexpr Real fewerShare = 0.5;
                const bool isLognormal =
                    std::none_of(assets_.begin(), assets_.end(),
                                 [this](Size a) { return diffusions_.asset(a).table != nullptr; });
                const Real perLength =
                    ((isLognormal && monitoring == Monitoring::OnDates) || !diffusions_.isSteady()
                         ? fewerShare
                         : 1.0) *
                    Real(density);
                return stepsBy(dates, [&](Position from, Position to) {
                    return perLength * diffusions_.lengthOf(from, to);
                });
            }

            std::unique_ptr<ModelScheme> schemeOn(const StepEnds& ends,
                                                  Fineness fineness) const override {
                return std::make_unique<BassScheme>(std::make_unique<BassScheme::Steps>(
                    diffusions_, assets_, positionsOf(ends), fineness));
            }

          private:
            //! Summed over the assets, in that of a lognormal law. A step's nodes grow with it.
            Real widthOfLaws() const {
                // From a price that is as good as zero to the spot, over a usual law's deviations.
                constexpr Real ruinedWidth = 0.75, mostWidth = 200.0;
                Real sum = 0.0;
                for (Size a : assets_) {
                    const Diffusion& asset = diffusions_.asset(a);
                    sum += asset.mayBeRuined()
                               ? std::clamp(ruinedWidth / std::sqrt(asset.variances.back()), 1.0,
                                            mostWidth)
                               : 1.0;
                }
                return sum;
            }
        };

    }

    std::unique_ptr<PathDiscretization>
    LocalVolatilityModel::paths(const std::vector<Size>& assets) const {
        return std::make_unique<BassPaths>(diffusions_, assets);
    }

}
