#include <ql_mbinary/risk/bumping.hpp>
#include <ql_mbinary/graph/spotkinks.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <functional>

namespace QLMBinary::detail {

    namespace {

        // Steps, as shares of the natural one, at which truncation about matches the noise: of
        // quadrature with five points, of quadrature with three on one side, and of sampling.
        constexpr Real centralShare = 0.008, oneSidedShare = 1e-3, sampledShare = 0.05;

        // Sampled differences reach two steps each way, and smooth ones five to one side.
        constexpr Real sampledReach = 3.0 * sampledShare, smoothReach = 5.0 * centralShare;
        // Beside a limit of the covariances, the natural step is cut to these shares in turn.
        constexpr std::array shrinkings{1.0, 0.25, 0.0625};
        // Beside a kink, steps are cut so many times, by this factor each.
        constexpr int stepsTried = 3;
        constexpr Real stepCut = 8.0;
        // A one-sided stencil magnifies noise, so it must be this much smoother to be taken.
        constexpr Real clearlySmoother = 0.25;
        // On a normal density, each difference is within five times the share of the one before.
        // These limits on the third and fourth add a margin to that.
        constexpr Real mostThird = 6.0, mostFourth = 30.0;
        // About the sums of the weights with which first and second differences take the noise.
        constexpr Real noiseInFirst = 10.0, noiseInSecond = 30.0;
        // Over a natural step, the price's error changes by so many times its size. The copies of
        // a sampled price measure that slope instead.
        constexpr Real errorSteepness = 10.0, errorCurvature = 3.0;
        // Most of a coarse method's error moves smoothly with a bump, and this share of the value
        // does not. A difference of differences gathers it four times.
        constexpr Real roughShareOfValue = 1e-9, noiseInErrors = 4.0;
        // Of each copy of the paths, in a bumped value.
        constexpr Size fewestBlocks = 4;

        // The quartic through five values a step apart.
        struct Stencil {
            Differences atOrigin;
            //! Below one if the higher differences are what a smooth function would have.
            Real roughness = infinity;
        };

        Stencil fit(std::array<Real, 5> d, Real origin, Real h, Real share, Real noise) {
            const Real size =
                std::fabs(d[1] - 2.0 * d[2] + d[3]) + 0.5 * share * std::fabs(d[3] - d[1]);
            for (Size order = 1; order < d.size(); ++order)
                for (Size i = d.size() - 1; i >= order; --i)
                    d[i] -= d[i - 1];

            const Real third = std::max(std::fabs(d[3]), std::fabs(d[3] + d[4])) /
                               (mostThird * share * size + noise),
                       fourth = std::fabs(d[4]) / (mostFourth * square(share) * size + noise);
            // The last difference taken stands for those that are not, and at the centre most
            // cancels.
            constexpr Real centre = 2.0, truncatedAtCentre = 0.1;
            const Real x = origin, truncated = x == centre ? truncatedAtCentre : 1.0;
            return {{(d[1] + (x - 0.5) * d[2] + ((3.0 * x - 6.0) * x + 2.0) / 6.0 * d[3] +
                      (((2.0 * x - 9.0) * x + 11.0) * x - 3.0) / 12.0 * d[4]) /
                         h,
                     (d[2] + (x - 1.0) * d[3] + ((6.0 * x - 18.0) * x + 11.0) / 12.0 * d[4]) /
                         square(h),

                     (std::fabs(d[4]) * truncated + noiseInFirst * noise) / std::fabs(h),
                     (std::fabs(d[4]) * 2.0 * truncated + noiseInSecond * noise) / square(h)},
                    std::max(third, fourth)};
        }

    }

    // The values along one bump.
    class Bumper::Line {
      public:
        Line(Bumper& owner, const Shift& bump)
        : owner_(owner), bump_(bump), recipe_(owner.recipe_),
          unit_(bump.direction.naturalStep(owner.request_.base)) {}

        Differences differences() {
            if (std::isinf(unit_))
                return {};
            const Formula formula = chooseFormula();
            Differences result = formula();
            // The error of the price moves with the bump too. If sampled, each copy shows how.
            Size copies = ~Size(0);
            for (const auto& entry : values_)
                copies = std::min(copies, entry.second.size() - 1);
            Real first = 0.0, second = 0.0;
            for (copy_ = 1; copy_ <= copies; ++copy_) {
                const Differences own = formula();
                first += square(own.first - result.first) / Real(copies * (copies - 1));
                second += square(own.second - result.second) / Real(copies * (copies - 1));
            }
            const Real error = (copies > 0 ? 1.0 : errorSteepness) * owner_.error_;
            result.firstError +=
                QuasiRandomIntegral::standardErrors * std::sqrt(first) + error / unit_;
            result.secondError += QuasiRandomIntegral::standardErrors * std::sqrt(second) +
                                  errorCurvature * error / square(unit_);
            return result;
        }

      private:
        //! Differences of values that are already known.
        using Formula = std::function<Differences()>;

        Formula chooseFormula() {
            // A bump may break the structure that let quadrature do the price.
            const bool wasSampled = recipe_.blocks > 0;
            const Real side = chooseSide();
            if (!wasSampled) {
                at(unit_ * (side == 0.0 ? centralShare : side * oneSidedShare));
                if (recipe_.blocks > 0) {
                    values_.clear();
                    return chooseFormula();
                }
            }
            if (side != 0.0) {
                // The value at the limit itself may come from another method, so it is left out.
                const Real h = side * unit_ * (wasSampled ? sampledShare : oneSidedShare);
                return [this, h]() -> Differences {
                    const Real bend = at(h) - 2.0 * at(2.0 * h) + at(3.0 * h);
                    return {(8.0 * at(2.0 * h) - 5.0 * at(h) - 3.0 * at(3.0 * h)) / (2.0 * h), 0.0,
                            (3.0 * std::fabs(bend) + noiseInFirst * owner_.noise_) / std::fabs(h)};
                };
            }
            return wasSampled ? sampled() : smoothest(centralShare, stepsTried);
        }

        GaussianWalk moved(Real distance) const {
            GaussianWalk walk = owner_.request_.base;
            bump_.direction.move(walk, distance);
            bump_.curvature.move(walk, square(distance));
            return walk;
        }

        bool canReach(Real distance) const {
            const GaussianWalk walk = moved(distance);
            for (Size k = 0; k < walk.steps(); ++k)
                if (!isSemiDefinite(walk.moveInto(k)))
                    return false;
            return true;
        }

        // Zero if the walk can go both ways.
        Real chooseSide() {
            const Real reach = recipe_.isSampled() ? sampledReach : smoothReach;
            for (Real shrink : shrinkings) {
                const bool up = canReach(shrink * reach * unit_),
                           down = canReach(-shrink * reach * unit_);
                if (up || down) {
                    unit_ *= shrink;
                    return up == down ? 0.0 : up ? 1.0 : -1.0;
                }
            }
            return bump_.inward;
        }

        Real at(Real distance) {
            // A line that has turned to paths of its own has its own centre too.
            const bool isShared =
                distance == 0.0 && (recipe_.blocks > 0) == (owner_.recipe_.blocks > 0);
            if (isShared && owner_.unbumped_)
                values_.try_emplace(distance, *owner_.unbumped_);
            if (const auto known = values_.find(distance); known != values_.end())
                return known->second[copy_];
            // There may be many bumps, and common points need not be as many as the price took.
            while (recipe_.blocks > fewestBlocks &&
                   Real(recipe_.blocks) * recipe_.workPerBlock > owner_.workEach_)
                recipe_.blocks /= 2;
            const Request& request = owner_.request_;
            const GaussianWalk walk = moved(distance);
            const Outcome outcome =
                owner_.trade_.value({walk, request.base, request.startsToday, request.tolerance,
                                     Request::Greeks::NotWanted, &recipe_, 0.0, request.model});
            Values& values = values_[distance] = {outcome.estimate.value};
            for (Real copy : outcome.copies)
                values.push_back(outcome.estimate.value + copy);
            if (outcome.recipe.blocks > 0 && recipe_.blocks == 0)
                recipe_ = outcome.recipe;
            else if (isShared)
                owner_.unbumped_ = values;
            return values[0];
        }

        // A certain fixing puts kinks in the value, as today's spot does when it meets a strike. If
        // the central points straddle one, those on the clear side are tried, and then closer ones.
        Formula smoothest(Real share, int levels) {
            Real least = infinity;
            Formula best;
            for (Real h = share * unit_; levels-- > 0; h /= stepCut)
                for (bool isCentral : {true, false}) {
                    const int first = isCentral                                   ? -2
                                      : fifthDifference(h) <= fifthDifference(-h) ? 0
                                                                                  : -4;
                    const auto stencil = [this, first, h, share] {
                        std::array<Real, 5> values;
                        for (Size i = 0; i < values.size(); ++i)
                            values[i] = at(Real(first + int(i)) * h);
                        return fit(values, -first, h, share, owner_.noise_);
                    };

                    if (const Real roughness = stencil().roughness;
                        !best || roughness < clearlySmoother * least) {
                        least = roughness;
                        best = [stencil] { return stencil().atOrigin; };
                    }
                    if (least <= 1.0)
                        return best;
                }
            return best;
        }

        // It shows a kink even when that lies just beside the origin.
        Real fifthDifference(Real h) {
            return std::fabs(at(5.0 * h) - at(0.0) - 5.0 * (at(4.0 * h) - at(h)) +
                             10.0 * (at(3.0 * h) - at(2.0 * h)));
        }

        bool hasKinkOfExtreme(Real from, Real to) const {
            const Lowered& lowered = owner_.trade_.lowered;
            return owner_.request_.startsToday && lowered.timeline.readsThroughout &&
                   hasKinkBetween(lowered.graph, owner_.trade_.selector.part(lowered.root).nodes,
                                  moved(from), moved(to));
        }

        Differences oneSidedCubic(Real h, Real noise) {
            // The fourth derivative over the second, in natural steps, with a margin.
            constexpr Real mostBend = 4.0;
            const Real a = at(h) - at(0.0), b = at(2.0 * h) - at(0.0), c = at(3.0 * h) - at(0.0),
                       first = (18.0 * a - 9.0 * b + 2.0 * c) / (6.0 * h),
                       second = (4.0 * b - 5.0 * a - c) / square(h),
                       truncation = mostBend * square(h / unit_) *
                                    (std::fabs(first) / unit_ + std::fabs(second));
            return {first, second, truncation * std::fabs(h) + noiseInFirst * noise / std::fabs(h),
                    truncation + noiseInSecond * noise / square(h)};
        }

        // Noise hides a kink that is near, so the contract shows the clear side. Between two kinks
        // the steps are cut, and may meet too few paths for the copies to show the noise.
        Formula clearOfKinks(Real share, Real noise) {
            for (Real h : {share * unit_, -share * unit_})
                if (!hasKinkOfExtreme(0.0, 3.0 * h))
                    return [this, h, noise] { return oneSidedCubic(h, noise); };
            return clearOfKinks(share / stepCut, owner_.error_);
        }

        Formula sampled() {
            const Real h = sampledShare * unit_;
            if (hasKinkOfExtreme(-2.0 * h, 2.0 * h))
                return clearOfKinks(sampledReach, owner_.noise_);
            if (owner_.request_.startsToday &&
                fit({at(-2.0 * h), at(-h), at(0.0), at(h), at(2.0 * h)}, 2.0, h, sampledShare,
                    owner_.noise_)
                        .roughness > 1.0)
                return smoothest(sampledShare, 1);
            return [this, h]() -> Differences {
                const Real up = at(2.0 * h), down = at(-2.0 * h), first = (up - down) / (4.0 * h),
                           second = (up - 2.0 * at(0.0) + down) / square(2.0 * h);
                // Each higher derivative is within a few natural steps of these.
                const Real truncation =
                    square(2.0 * sampledShare) * (std::fabs(first) + unit_ * std::fabs(second));
                return {first, second, truncation, truncation / unit_};
            };
        }

        Bumper& owner_;
        const Shift& bump_;
        Recipe recipe_;
        Real unit_;
        std::map<Real, Values> values_;
        Size copy_ = 0; // that at() reads; zero for the mean
    };

    Bumper::Bumper(Trade& trade, const Request& request, const Outcome& priced, Size assets)
    : trade_(trade), request_(request), recipe_(priced.recipe),

      noise_(noiseInErrors * std::min(priced.estimate.error,
                                      roughShareOfValue * std::fabs(priced.estimate.value)) +
             std::numeric_limits<Real>::min()),
      error_(priced.estimate.error),
      // So that all the second derivatives together take a few units of work.
      workEach_(1.0 / square(Real(assets + 2))) {}

    Differences Bumper::along(const Shift& bump) {
        return Line(*this, bump).differences();
    }

}
