#include <ql_mbinary/models/localvolatility/bassscheme.hpp>
#include <ql_mbinary/models/localvolatility/localvolatilitymodel.hpp>

namespace QLMBinary::detail {

    namespace {

        class BassPaths final : public PathDiscretization {
          public:
            BassPaths(const Diffusions& diffusions, std::vector<Size> assets)
            : diffusions_(diffusions), assets_(std::move(assets)) {}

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
                // Of a step: a period that is longer by no more than this takes no further one.
                constexpr Real slack = 0.2;
                const bool isLognormal =
                    std::none_of(assets_.begin(), assets_.end(),
                                 [this](Size a) { return diffusions_.asset(a).table != nullptr; });
                const Real perLength =
                    ((isLognormal && monitoring == Monitoring::OnDates) || !diffusions_.isSteady()
                         ? fewerShare
                         : 1.0) *
                    Real(density);
                StepEnds ends;
                Position from = 0.0;
                for (Position to : withExDates(positionsOf(dates))) {
                    const Real steps =
                        std::ceil(perLength * diffusions_.lengthOf(from, to) - slack);
                    for (Position end : diffusions_.piecesOf(from, to, steps))
                        ends.push_back(dayAt(end));
                    from = to;
                }
                return ends;
            }

            StepEnds halved(const StepEnds& ends) const override {
                StepEnds result;
                Position from = 0.0;
                for (Position to : positionsOf(ends)) {
                    result.insert(result.end(), {dayAt(middleOf(from, to)), dayAt(to)});
                    from = to;
                }
                return result;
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

            Real dayAt(Position p) const {
                return p < 1.0 ? p - 1.0 : valueAt(diffusions_.days(), p);
            }

            std::vector<Position> positionsOf(StepEnds ends) const {
                const std::vector<Real>& days = diffusions_.days();
                for (Real& end : ends)
                    end =
                        end <= 0.0 ? 1.0 + end : positionOf(days, end, 1.0, Real(days.size() - 1));
                return ends;
            }

            std::vector<Position> withExDates(std::vector<Position> dates) const {
                const Position last = dates.back();
                for (Size a : assets_)
                    for (const DiscreteDividend& dividend : diffusions_.asset(a).dividends)
                        dates.push_back(std::min(Real(dividend.knot), last));
                keepDistinct(dates);
                return dates;
            }

            //! By variance, unless there is none.
            Position middleOf(Position from, Position to) const {
                const std::vector<Real>& pace = diffusions_.pace();
                const Position middle =
                    positionOf(pace, 0.5 * (valueAt(pace, from) + valueAt(pace, to)), from, to);
                return middle > from && middle < to ? middle : 0.5 * (from + to);
            }

            const Diffusions& diffusions_;
            std::vector<Size> assets_;
        };

    }

    std::unique_ptr<PathDiscretization>
    LocalVolatilityModel::paths(const std::vector<Size>& assets) const {
        return std::make_unique<BassPaths>(diffusions_, assets);
    }

}
