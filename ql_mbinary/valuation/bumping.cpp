#include <ql_mbinary/valuation/bumping.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

namespace QLMBinary::detail {

    namespace {

        // Steps, as shares of the natural one, at which truncation about matches the noise: of
        // quadrature with five points, of quadrature with three on one side, and of sampling.
        constexpr Real centralShare = 0.008, oneSidedShare = 1e-3, sampledShare = 0.05;

        // The distance along a direction over which the walk changes by about its own spread.
        Real naturalStep(const GaussianWalk& walk, const GaussianWalk& direction) {
            // A deviation that is negligible gives no scale, so an ordinary day's stands in.
            constexpr Real negligible = 1e-4, ordinary = 0.02;
            Real speed = 0.0;
            for (Size k = 0; k < walk.steps(); ++k)
                for (Size i = 0; i < walk.drivers(); ++i) {
                    const Real total = walk.covariance(k, i, i), deviation = std::sqrt(total);
                    if (deviation > 0.0 || k + 1 == walk.steps())
                        speed = std::max(
                            speed,
                            std::fabs(direction.mean(k, i)) /
                                (deviation < negligible ? ordinary : std::min(deviation, 0.5)));
                    // A move that gains its first variance is measured against the moves before it.
                    const auto spread = [&](Size d) {
                        const Real own = walk.increment(k, d, d), before = walk.covariance(k, d, d);
                        return std::sqrt(own > 0.0      ? own
                                         : before > 0.0 ? 0.2 * before
                                                        : square(ordinary));
                    };
                    for (Size j = 0; j <= i; ++j)
                        speed = std::max(speed, std::fabs(direction.increment(k, i, j)) /
                                                    (spread(i) * spread(j)));
                }
            for (Size p = 0; p < walk.payments(); ++p)
                speed = std::max(speed, std::fabs(direction.discount(p)) / walk.discount(p));
            return 1.0 / speed;
        }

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
            // On a normal density each difference is within five shares of the one before.
            const Real third = std::max(std::fabs(d[3]), std::fabs(d[3] + d[4])) /
                               (6.0 * share * size + noise),
                       fourth = std::fabs(d[4]) / (30.0 * square(share) * size + noise);
            const Real x = origin;
            return {{(d[1] + (x - 0.5) * d[2] + ((3.0 * x - 6.0) * x + 2.0) / 6.0 * d[3] +
                      (((2.0 * x - 9.0) * x + 11.0) * x - 3.0) / 12.0 * d[4]) /
                         h,
                     (d[2] + (x - 1.0) * d[3] + ((6.0 * x - 18.0) * x + 11.0) / 12.0 * d[4]) /
                         square(h)},
                    std::max(third, fourth)};
        }

    }

    // The values along one bump.
    class Bumper::Line {
      public:
        Line(Bumper& owner, const Bump& bump)
        : owner_(owner), bump_(bump), recipe_(owner.recipe_),
          unit_(naturalStep(owner.request_.base, bump.direction)) {}

        Differences differences() {
            if (std::isinf(unit_))
                return {};
            // A bump may break the structure that let quadrature do the price.
            const bool wasSampled = recipe_.blocks > 0;
            const Real side = chooseSide();
            if (!wasSampled) {
                at(unit_ * (side == 0.0 ? centralShare : side * oneSidedShare));
                if (recipe_.blocks > 0) {
                    values_.clear();
                    return differences();
                }
            }
            if (side != 0.0) {
                // The value at the limit itself may come from another method, so it is left out.
                const Real h = side * unit_ * (wasSampled ? sampledShare : oneSidedShare);
                return {(8.0 * at(2.0 * h) - 5.0 * at(h) - 3.0 * at(3.0 * h)) / (2.0 * h), 0.0};
            }
            return wasSampled ? sampled() : smoothest(centralShare, 3).atOrigin;
        }

      private:
        GaussianWalk moved(Real distance) const {
            GaussianWalk walk = owner_.request_.base;
            walk.add(bump_.direction, distance);
            walk.add(bump_.curvature, square(distance));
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
            const Real reach = recipe_.isSampled() ? 3.0 * sampledShare : 5.0 * centralShare;
            for (Real shrink : {1.0, 0.25, 0.0625}) {
                const bool up = canReach(shrink * reach * unit_),
                           down = canReach(-shrink * reach * unit_);
                if (up || down) {
                    unit_ *= shrink;
                    return up == down ? 0.0 : up ? 1.0 : -1.0;
                }
            }
            return bump_.lastResort;
        }

        Real at(Real distance) {
            // A line that has turned to paths of its own has its own centre too.
            const bool isShared =
                distance == 0.0 && (recipe_.blocks > 0) == (owner_.recipe_.blocks > 0);
            if (isShared && owner_.unbumped_)
                return *owner_.unbumped_;
            if (const auto known = values_.find(distance); known != values_.end())
                return known->second;
            // There may be many bumps, and common points need not be as many as the price took.
            while (recipe_.blocks > 4 &&
                   Real(recipe_.blocks) * recipe_.workPerBlock > owner_.workEach_)
                recipe_.blocks /= 2;
            const Request& request = owner_.request_;
            const GaussianWalk walk = moved(distance);
            const Outcome outcome = owner_.trade_.selector.value(
                owner_.trade_.lowered.root,
                {walk, request.base, request.startsToday, request.tolerance,
                 Request::Greeks::NotWanted, &recipe_});
            if (outcome.recipe.blocks > 0 && recipe_.blocks == 0)
                recipe_ = outcome.recipe;
            else if (isShared)
                owner_.unbumped_ = outcome.estimate.value;
            return values_[distance] = outcome.estimate.value;
        }

        // A certain fixing puts kinks in the value, as today's spot does when it meets a strike. If
        // the central points straddle one, those on the clear side are tried, and then closer ones.
        Stencil smoothest(Real share, int levels) {
            Stencil best;
            for (Real h = share * unit_; levels-- > 0; h /= 8.0)
                for (bool isCentral : {true, false}) {
                    const int first = isCentral                                   ? -2
                                      : fifthDifference(h) <= fifthDifference(-h) ? 0
                                                                                  : -4;
                    std::array<Real, 5> values;
                    for (Size i = 0; i < values.size(); ++i)
                        values[i] = at(Real(first + int(i)) * h);
                    const Stencil next = fit(values, -first, h, share, owner_.noise_);
                    // The others magnify noise, so they must be clearly smoother.
                    if (std::isinf(best.roughness) || next.roughness < 0.25 * best.roughness)
                        best = next;
                    if (best.roughness <= 1.0)
                        return best;
                }
            return best;
        }

        // It shows a kink even when that lies just beside the origin.
        Real fifthDifference(Real h) {
            return std::fabs(at(5.0 * h) - at(0.0) - 5.0 * (at(4.0 * h) - at(h)) +
                             10.0 * (at(3.0 * h) - at(2.0 * h)));
        }

        Differences sampled() {
            const Real h = sampledShare * unit_;
            if (owner_.request_.startsToday &&
                fit({at(-2.0 * h), at(-h), at(0.0), at(h), at(2.0 * h)}, 2.0, h, sampledShare,
                    owner_.noise_)
                        .roughness > 1.0)
                return smoothest(sampledShare, 1).atOrigin;
            const Real up = at(2.0 * h), down = at(-2.0 * h);
            return {(up - down) / (4.0 * h), (up - 2.0 * at(0.0) + down) / square(2.0 * h)};
        }

        Bumper& owner_;
        const Bump& bump_;
        Recipe recipe_;
        Real unit_;
        std::map<Real, Real> values_;
    };

    Bumper::Bumper(Trade& trade, const Request& request, const Outcome& priced, Size assets)
    : trade_(trade), request_(request), recipe_(priced.recipe),
      // Most of a coarse method's error moves smoothly with the bump.
      noise_(4.0 * std::min(priced.estimate.error, 1e-9 * std::fabs(priced.estimate.value)) +
             1e-300),
      // So that all the second derivatives together take a few units of work.
      workEach_(1.0 / square(Real(assets + 2))) {}

    Differences Bumper::along(const Bump& bump) {
        return Line(*this, bump).differences();
    }

}
