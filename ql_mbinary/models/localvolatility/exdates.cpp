#include <ql_mbinary/models/localvolatility/exdates.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // A dividend takes about twice its yield from the total variance, and more at low strikes.
        // Its days are at least so many times that yield, as a share of the time so far.
        constexpr Real windowPerYield = 6.0;

        //! The undiscounted option that is out of the money. All but the logarithm are over its
        //! vega.
        struct Black {
            Black(Real forward, Real strike, Real variance, Real sign) {
                const Real deviation = std::sqrt(variance),
                           up = std::log(forward / strike) / deviation + 0.5 * deviation,
                           down = up - deviation;
                const auto tail = [](Real score) {
                    return score < 0.0 ? millsRatio(-score)
                                       : normalCdf(score) / normalDensity(score);
                };
                inForward = 2.0 * deviation * sign * tail(sign * up) / forward;
                inStrike = -2.0 * deviation * sign * tail(sign * down) / strike;
                price = forward * inForward + strike * inStrike;
                logPrice = std::log(0.5 * price * forward / deviation) - 0.5 * square(up);
            }

            Real price, logPrice, inForward, inStrike;
        };

        Real varianceMatching(Real logPrice, Real forward, Real strike, Real sign, Real guess) {
            constexpr int mostNewtonSteps = 40;
            for (int tries = 0; tries < mostNewtonSteps; ++tries) {
                const Black black(forward, strike, guess, sign);
                const Real change =
                    std::clamp((logPrice - black.logPrice) * black.price / guess, -1.0, 1.0);
                guess *= std::exp(change);
                // Newton's method squares it.
                constexpr Real lastChange = 1e-9;
                if (!(std::fabs(change) > lastChange))
                    break;
            }
            return guess;
        }

    }

    ExDates::ExDates(const LocalAsset& asset, const std::vector<Position>& fixings)
    : windows_(asset.dividends.size()) {
        for (Size i = windows_.size(); i-- > 0;) {
            const DiscreteDividend& dividend = asset.dividends[i];
            const auto last = Real(dividend.knot);
            const Time to = asset.clock[dividend.knot],
                       owed =
                           i + 1 < windows_.size() ? std::max(to - windows_[i + 1].from, 0.0) : 0.0;
            const Real forward = asset.forwardBefore(last);
            const auto fixing = std::lower_bound(fixings.begin(), fixings.end(), last);
            const Position anchor = std::max(fixing == fixings.begin() ? 0.0 : fixing[-1],
                                             i > 0 ? Real(asset.dividends[i - 1].knot) : 0.0);
            constexpr Real leastWindow = 1e-6;
            const Time needed =
                owed +
                to * (windowPerYield * (dividend.cash / forward + dividend.fraction) + leastWindow);
            const Position first =
                std::min(anchor, std::floor(positionOf(asset.clock, to - needed, 0.0, last)));
            windows_[i] = {{first, last, valueAt(asset.clock, first), to},
                           dividend,
                           forward,
                           asset.ownTimeAt(to)};
        }
    }

    std::vector<Position> ExDates::starts() const {
        std::vector<Position> result;
        for (Size i = 0; i < windows_.size(); ++i)
            if (i == 0 || windows_[i].first > windows_[i - 1].last)
                result.push_back(windows_[i].first);
        return result;
    }

    Size ExDates::dividendAfter(const Span& span) const {
        const auto next = std::find_if(windows_.begin(), windows_.end(),
                                       [&](const Window& w) { return w.last >= span.last; });
        return next != windows_.end() && next->first <= span.first ? Size(next - windows_.begin())
                                                                   : windows_.size();
    }

    ExDates::Point ExDates::pointAt(Size i, Real strike, Real step,
                                    const SurfaceQuery& variance) const {
        const Window& window = windows_[i];
        const DiscreteDividend& dividend = window.dividend;
        // Next to the dividend itself no lognormal price fits.
        const bool isTooLow = dividend.of(strike) < dividend.cash;
        strike = isTooLow ? dividend.before(dividend.cash) : strike;
        const auto jetAt = [&](Time t, Real k) {
            // Of the step, so that these differences stay well within those that use them.
            constexpr Real innerShare = 0.2;
            return jetOf(variance(t, k * std::exp(-innerShare * step)), variance(t, k),
                         variance(t, k * std::exp(innerShare * step)), innerShare * step, 0.0);
        };
        const Real kept = 1.0 - dividend.fraction, forward = kept * window.forward,
                   cum = kept * strike, ex = cum - dividend.cash;
        constexpr Real instant = 1e-12;
        const Jet before = jetAt(window.to * (1.0 - instant), strike),
                  quoted = jetAt(window.to * (1.0 + instant), ex);

        Point later;
        const Real share = i + 1 < windows_.size() && windows_[i + 1].from < window.to
                               ? shareAt(i + 1, window.to)
                               : 0.0;
        if (share > 0.0)
            later = pointAt(i + 1, ex, step, variance);
        // Of the quoted variance, whatever the later dividends take.
        constexpr Real leastKept = 0.1;
        const Real after = std::max(quoted.value + share * later.value, leastKept * quoted.value),
                   afterSlope = quoted.slope + share * later.slope;
        Point point;
        point.links.resize(1 + later.links.size(), {});
        constexpr Real noVariance = 1e-14;
        if (!(after > noVariance && before.value > 0.0))
            return point;

        const Real sign = cum > forward ? 1.0 : -1.0;
        const Black exBlack(forward - dividend.cash, ex, after, sign);
        const Real matched = varianceMatching(exBlack.logPrice, forward, cum, sign,
                                              after * (1.0 - dividend.cash / forward) * ex / cum);
        const Black cumBlack(forward, cum, matched, sign);
        // The two prices are equal, so this is the ratio of their vegas.
        const Real gearing = cumBlack.price / exBlack.price;
        const Real inExStrike = gearing * (exBlack.inStrike + afterSlope / ex),
                   inForward = gearing * exBlack.inForward - cumBlack.inForward,
                   inStrike = inExStrike - cumBlack.inStrike;
        point.value = matched - before.value;
        point.slope = isTooLow ? 0.0 : cum * inStrike - before.slope;
        point.links[0] = {-2.0 * std::sqrt(before.value * window.ownTime),
                          2.0 * gearing * std::sqrt(quoted.value * window.ownTime),
                          forward * inForward, -gearing * exBlack.inForward - inExStrike,
                          -(forward * inForward + cum * inStrike) / kept};
        for (Size l = 0; l < later.links.size(); ++l) {
            const Link<Real>& link = later.links[l];
            const Real factor = gearing * share;
            point.links[l + 1] = {factor * link.before, factor * link.after,
                                  factor * link.logForward, factor * link.cash,
                                  factor * link.fraction};
        }
        return point;
    }

    ExDates::Difference ExDates::differenceAt(Size dividend, Real logStrike, Real step,
                                              const SurfaceQuery& variance) const {
        std::array<Point, 5> points;
        for (Size n = 0; n < points.size(); ++n)
            points[n] =
                pointAt(dividend, std::exp(logStrike + (Real(n) - 2.0) * step), step, variance);
        // The points keep to one side of a kink.
        const auto bendAt = [&](Size n) {
            return std::fabs(points[n - 1].value - 2.0 * points[n].value + points[n + 1].value) +
                   step *
                       std::fabs(points[n - 1].slope - 2.0 * points[n].slope + points[n + 1].slope);
        };
        constexpr Real noiseOfBend = 1e-3;
        const Size side = bendAt(1) < bendAt(3) ? 1 : 3,
                   n = bendAt(2) > 2.0 * bendAt(side) + noiseOfBend * square(step) ? side : 2;
        const auto jet = [&](const auto& of) {
            return jetOf(of(points[n - 1]), of(points[n]), of(points[n + 1]), step, Real(n) - 2.0);
        };

        Difference result{jet([](const Point& p) { return p.value; }), {}};
        for (Size l = 0; l < points[n].links.size(); ++l) {
            const auto member = [&](Real Link<Real>::*which) {
                return jet([&](const Point& p) { return p.links[l].*which; });
            };
            result.links.push_back({member(&Link<Real>::before), member(&Link<Real>::after),
                                    member(&Link<Real>::logForward), member(&Link<Real>::cash),
                                    member(&Link<Real>::fraction)});
        }
        return result;
    }

}
