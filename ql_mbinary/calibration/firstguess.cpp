#include <ql_mbinary/calibration/splinefit.hpp>
#include <ql_mbinary/calibration/median.hpp>
#include <ql_mbinary/market/roughness.hpp>

namespace QLMBinary::detail {

    namespace {

        using Period = VolatilitySpline::Period;
        using QuoteIterator = std::vector<ImpliedQuote>::const_iterator;

        // In the standardised coordinate. Knots cover the likely prices, and reach past the quotes.
        constexpr Real likelyFrom = -2.0, likelyTo = 1.7, pastQuotes = 0.5, furthestKnot = 4.5;
        constexpr Real widestKnots = 0.7;
        // Of its end over its start. A longer period is cut, so that its skew may decay on the way.
        constexpr Real widestPeriod = 2.4;
        // The time of a fit goes as the cube of all its coefficients.
        constexpr Real knotsInAll = 900.0, mostKnots = 30.0, fewestKnots = 12.0;

        //! A median of the nearest few quotes, so that no bad one shows.
        Volatility volatilityNear(QuoteIterator first, QuoteIterator end, Real strike) {
            constexpr std::ptrdiff_t few = 3;
            const auto next = std::partition_point(
                first, end, [strike](const ImpliedQuote& q) { return q.option.strike < strike; });
            const std::ptrdiff_t count = std::min(few, end - first);
            const auto from = first + std::clamp<std::ptrdiff_t>(next - first - count / 2, 0,
                                                                 end - first - count);
            std::vector<Real> values;
            for (auto quote = from; quote != from + count; ++quote)
                values.push_back(quote->volatility);
            return median(std::move(values));
        }

        //! Even in a blend of distance and of the count of strikes.
        SplineBasis knotsFor(const Period& period, std::vector<Real> strikes, Real most) {
            for (Real& strike : strikes)
                strike =
                    std::clamp(period.standardised(std::log(strike)), -furthestKnot, furthestKnot);
            keepDistinct(strikes);
            const Real from = std::min(likelyFrom, strikes.empty() ? 0.0 : strikes[0] - pastQuotes),
                       to = std::max(likelyTo, strikes.empty() ? 0.0 : strikes.back() + pastQuotes);
            const Real perStrike =
                std::clamp((most - (to - from) / widestKnots) / Real(strikes.size() + 1), 0.0, 1.0);
            strikes.insert(strikes.begin(), from);
            strikes.push_back(to);
            RateIntegral places;
            for (Size i = 1; i < strikes.size(); ++i) {
                const Real gap = strikes[i] - strikes[i - 1],
                           count = std::min(gap / widestKnots + perStrike, gap / closestKnots);
                places.times.push_back(places.times.back() + count);
                places.values.push_back(strikes[i] - from);
            }
            const auto intervals = Size(std::round(places.times.back()));
            std::vector<Real> knots;
            for (Size i = 0; i <= intervals; ++i)
                knots.push_back(period.logPriceAt(
                    from + places(places.times.back() * Real(i) / Real(intervals))));
            return SplineBasis(std::move(knots));
        }

        //! The same in the standardised coordinate, on another date.
        Period restated(const Period& period, Time end, Real logForward, Real deviation) {
            Period result{end, logForward, deviation, period.lowest, period.highest, {}};
            std::vector<Real> knots = period.basis.knots();
            for (Real& knot : knots)
                knot = result.logPriceAt(period.standardised(knot));
            result.basis = SplineBasis(std::move(knots));
            for (Real* place : {&result.lowest, &result.highest})
                *place = result.logPriceAt(period.standardised(*place));
            return result;
        }

        // A local skew is about twice the implied one. Less is taken, since wings flatten.
        void addSkew(VolatilitySpline& spline, const Period& period, QuoteIterator first,
                     QuoteIterator end) {
            constexpr Real steepening = 1.5;
            const Volatility atTheMoney = volatilityNear(first, end, std::exp(period.logForward));
            for (Size c = 0; c < period.basis.size(); ++c)
                spline.coefficients[spline.periods.back().first + c] +=
                    2.0 * steepening *
                    std::log(volatilityNear(first, end, std::exp(period.basis.knots()[c + 1])) /
                             atTheMoney);
        }

    }

    VolatilitySpline firstGuess(const Carry& carry, const std::vector<ImpliedQuote>& quotes) {
        // Of the mean so far: a period's first variance, were the quotes to leave it none.
        constexpr Real leastForwardShare = 0.3;
        std::vector<QuoteIterator> starts;
        for (auto quote = quotes.begin(); quote != quotes.end(); ++quote)
            if (starts.empty() || quote->option.time > starts.back()->option.time)
                starts.push_back(quote);
        const Real most = std::clamp(knotsInAll / Real(starts.size()), fewestKnots, mostKnots);
        starts.push_back(quotes.end());

        VolatilitySpline spline;
        Time before = 0.0;
        Real total = 0.0;
        for (Size e = 0; e + 1 < starts.size(); ++e) {
            const Time t = starts[e]->option.time;
            const Real forward = carry.forward(t),
                       mean = square(volatilityNear(starts[e], starts[e + 1], forward)),
                       variance =
                           std::max((mean * t - total) / (t - before), leastForwardShare * mean);
            std::vector<Real> strikes;
            for (auto quote = starts[e]; quote != starts[e + 1]; ++quote)
                strikes.push_back(quote->option.strike);
            Period period{t,
                          std::log(forward),
                          std::sqrt(total + variance * (t - before)),
                          std::log(strikes.front()),
                          std::log(strikes.back()),
                          {}};
            period.basis = knotsFor(period, std::move(strikes), most);
            const Real pieces =
                e > 0 ? std::ceil(std::log(t / before) / std::log(widestPeriod)) : 1.0;
            for (Size left = Size(pieces) - 1; left > 0; --left) {
                const Time end = t * std::pow(before / t, Real(left) / pieces);
                spline.append(restated(period, end, std::log(carry.forward(end)),
                                       std::sqrt(total + variance * (end - before))),
                              std::log(variance));
                addSkew(spline, period, starts[e], starts[e + 1]);
            }
            spline.append(period, std::log(variance));
            addSkew(spline, period, starts[e], starts[e + 1]);
            total += variance * (t - std::exchange(before, t));
        }
        Period beyond = spline.periods.back();
        beyond.end = smileDays / daysPerYear;
        spline.append(std::move(beyond), std::log(total / before));
        return spline;
    }

}
