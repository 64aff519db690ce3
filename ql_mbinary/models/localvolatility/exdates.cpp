#include <ql_mbinary/models/localvolatility/exdates.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <deque>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // A dividend takes about twice its yield from the total variance, and more at low strikes.
        // Its days are at least so many times that yield, as a share of the time so far.
        constexpr Real windowPerYield = 6.0;

        // In deviations: how far a difference is tabulated, and the width of its first pieces.
        constexpr Real tabulatedScore = 8.5, firstPiece = 3.0;
        // Of the accuracy, for a difference at the forward. Its curvature is far less exact than
        // it.
        constexpr Real shareOfDifference = 1e-3;
        // Of the variance: the least that rounding lets a table meet, and the most that a wing may
        // miss.
        constexpr Real finestDifference = 1e-13, coarsestDifference = 1e-4;

        //! The places in a row of a table.
        enum Entry : Size { InValue, InBefore, InAfter, InLogForward, InCash, InFraction, InNext };

        //! Next to the dividend itself no lognormal price fits, so the difference is flat below
        //! this.
        Real lowestStrikeOf(const DiscreteDividend& dividend) {
            return dividend.before(dividend.cash);
        }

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
    : windows_(asset.dividends.size()), tables_(windows_.size()) {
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

    Real ExDates::shareOfNext(Size i) const {
        return i + 1 < windows_.size() ? shareAt(i + 1, windows_[i].to) : 0.0;
    }

    StrikeTable::Row ExDates::rowAt(Size i, Real logStrike, const SurfaceQuery& variance,
                                    Wanted wanted) const {
        const Window& window = windows_[i];
        const DiscreteDividend& dividend = window.dividend;
        const Real strike = std::max(std::exp(logStrike), lowestStrikeOf(dividend));
        const Real kept = 1.0 - dividend.fraction, forward = kept * window.forward,
                   cum = kept * strike, ex = cum - dividend.cash;
        constexpr Real instant = 1e-12, noVariance = 1e-14;
        const Time justAfter = window.to * (1.0 + instant);
        const Real before = variance(window.to * (1.0 - instant), strike),
                   quoted = variance(justAfter, ex);
        const Real share = shareOfNext(i);
        const Jet later = share > 0.0 ? tables_[i + 1]->firstAt(std::log(ex)) : Jet();
        // Of the quoted variance, whatever the later dividends take.
        constexpr Real leastKept = 0.1;
        const Real after = std::max(quoted + share * later.value, leastKept * quoted);
        if (!(after > noVariance && before > 0.0))
            return {};

        const Real sign = cum > forward ? 1.0 : -1.0;
        const Black exBlack(forward - dividend.cash, ex, after, sign);
        const Real matched = varianceMatching(exBlack.logPrice, forward, cum, sign,
                                              after * (1.0 - dividend.cash / forward) * ex / cum);
        if (wanted == Wanted::Difference)
            return {std::isfinite(matched - before) ? matched - before : 0.0};
        const Black cumBlack(forward, cum, matched, sign);

        // Of the deviation. Truncation and rounding then both leave little of the slope.
        constexpr Real stepOfSlope = 4e-4;
        const Real step = stepOfSlope * std::sqrt(quoted), ratio = std::exp(step),
                   quotedSlope =
                       0.5 * (variance(justAfter, ex * ratio) - variance(justAfter, ex / ratio)) /
                       step;
        // The two prices are equal, so this is the ratio of their vegas.
        const Real gearing = cumBlack.price / exBlack.price;
        const Real inExStrike =
                       gearing * (exBlack.inStrike + (quotedSlope + share * later.slope) / ex),
                   inForward = gearing * exBlack.inForward - cumBlack.inForward,
                   inStrike = inExStrike - cumBlack.inStrike;
        const StrikeTable::Row row{matched - before,
                                   -2.0 * std::sqrt(before * window.ownTime),
                                   2.0 * gearing * std::sqrt(quoted * window.ownTime),
                                   forward * inForward,
                                   -gearing * exBlack.inForward - inExStrike,
                                   -(forward * inForward + cum * inStrike) / kept,
                                   gearing * share};
        return std::isfinite(std::accumulate(row.begin(), row.end(), 0.0)) ? row
                                                                           : StrikeTable::Row{};
    }

    StrikeTable ExDates::tableOf(Size i, const SurfaceQuery& variance, Real accuracy) const {
        const Window& window = windows_[i];
        const Real centre = std::log(window.forward), reach = -std::log(leastPrice),
                   lowest = std::log(
                       std::max(lowestStrikeOf(window.dividend), leastPrice * window.forward));
        struct End {
            Real logStrike, variance, score;
        };
        // Where the surface gives nothing, the last variance will do.
        const auto endAt = [&](Real x, Real last) {
            const Real own = variance(window.to, std::exp(x)),
                       total = own > 0.0 && own < infinity ? own : last;
            return End{x, total,
                       std::max(std::fabs(x - centre) - 0.5 * total, 0.0) / std::sqrt(total)};
        };
        constexpr Real blindVariance = 0.01;
        constexpr Size mostEnds = 60;
        std::deque<End> ends{endAt(std::max(centre, lowest), blindVariance)};
        const auto widthAt = [](const End& end) { return firstPiece * std::sqrt(end.variance); };
        do
            ends.push_back(
                endAt(ends.back().logStrike + widthAt(ends.back()), ends.back().variance));
        while (ends.back().score < tabulatedScore && ends.back().logStrike < centre + reach &&
               2 * ends.size() < mostEnds);
        while (ends.front().score < tabulatedScore && ends.front().logStrike > lowest &&
               ends.size() < mostEnds)
            ends.push_front(endAt(std::max(ends.front().logStrike - widthAt(ends.front()), lowest),
                                  ends.front().variance));

        StrikeTable table;
        for (Size e = 1; e < ends.size(); ++e) {
            const End& inner = ends[e].score < ends[e - 1].score ? ends[e] : ends[e - 1];
            const Real share =
                std::clamp(shareOfDifference * accuracy * std::exp(0.5 * square(inner.score)),
                           finestDifference, coarsestDifference);
            table.extend(ends[e - 1].logStrike, ends[e].logStrike, share * inner.variance,
                         [&](Real x) { return rowAt(i, x, variance, Wanted::Everything); });
        }
        return table;
    }

    // Each table reads the next one, so that the work grows only as the number of dividends.
    void ExDates::read(Size dividend, const SurfaceQuery& variance, Real accuracy) {
        Size end = dividend;
        while (end < windows_.size() && !tables_[end] &&
               (end == dividend || shareOfNext(end - 1) > 0.0))
            ++end;
        while (end-- > dividend)
            tables_[end] = tableOf(end, variance, accuracy);
    }

    Jet ExDates::differenceAt(Size dividend, Real logStrike, Real step,
                              const SurfaceQuery& variance) const {
        if (tables_[dividend]->resolves(logStrike))
            return tables_[dividend]->firstAt(logStrike);
        const auto pointAt = [&](Real offset) {
            return rowAt(dividend, logStrike + offset * step, variance,
                         Wanted::Difference)[InValue];
        };
        std::array<Real, 5> points{0.0, pointAt(-1.0), pointAt(0.0), pointAt(1.0), 0.0};
        // More may be a kink between the points.
        constexpr Real gentleBend = 0.05;
        if (const Jet central = jetOf(points[1], points[2], points[3], step, 0.0);
            std::fabs(central.curvature) < gentleBend)
            return central;
        points.front() = pointAt(-2.0);
        points.back() = pointAt(2.0);

        // The points keep to one side of a kink.
        const auto bendAt = [&](Size n) {
            return std::fabs(points[n - 1] - 2.0 * points[n] + points[n + 1]);
        };
        constexpr Real noiseOfBend = 1e-3;
        const Size side = bendAt(1) < bendAt(3) ? 1 : 3,
                   n = bendAt(2) > 2.0 * bendAt(side) + noiseOfBend * square(step) ? side : 2;
        return jetOf(points[n - 1], points[n], points[n + 1], step, Real(n) - 2.0);
    }

    ExDates::Links ExDates::linksAt(Size dividend, Real logStrike) const {
        Links links;
        Jet place{logStrike, 1.0}, weight{1.0};
        for (Size i = dividend;; ++i) {
            const auto row = tables_[i]->allAt(place.value);
            const auto entry = [&](Entry which) { return weight * row[which].through(place); };
            links.push_back({entry(InBefore), entry(InAfter), entry(InLogForward), entry(InCash),
                             entry(InFraction)});
            if (!(shareOfNext(i) > 0.0))
                return links;
            weight = entry(InNext);

            const DiscreteDividend& paid = windows_[i].dividend;
            const Real strike = std::exp(place.value), ex = std::max(paid.of(strike), paid.cash),
                       speed = strike > lowestStrikeOf(paid) ? 1.0 + paid.cash / ex : 0.0;
            place = Jet{std::log(ex), speed, speed * (1.0 - speed)}.through(place);
        }
    }

}
