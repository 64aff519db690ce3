#include <ql_mbinary/calibration/pillars.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <functional>
#include <optional>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // Of a step or a deviation: how far a strike may move to be a round number.
        constexpr Real roundingShare = 0.05;

        // Of a value: what rounding leaves in a fourth difference, with room to spare.
        constexpr Real differenceNoise = 2e-13;
        // In deviations: where strikes are looked for, and how many values that takes.
        constexpr Real scannedBelow = 6.0, scannedAbove = 5.5;
        constexpr Size scannedStrikes = 1200;
        // With fewer of its own, a surface gets the grid's as well.
        constexpr Size fewestDates = 3, fewestStrikes = 4;
        // With more, they are the days of a business calendar, or a table of a formula.
        constexpr Size mostDates = 80, mostStrikes = 60;

        constexpr std::array<Date::serial_type, 15> gridDays{
            7, 14, 30, 61, 91, 182, 273, 365, 547, 730, 1095, 1461, 1826, 2556, 3652};
        constexpr std::array gridScores{-3.5, -3.0, -2.5, -2.0, -1.6, -1.2, -0.8, -0.4,
                                        0.4,  0.8,  1.2,  1.6,  2.0,  2.5,  3.0};

        //! A function on increasing points, read only where it is asked for.
        class Samples {
          public:
            Samples(std::vector<Real> points, std::function<Real(Real)> function)
            : points_(std::move(points)), function_(std::move(function)), values_(points_.size()) {}

            //! The points at which the slope turns far more than it does nearby.
            std::vector<Real> kinks() {
                constexpr Size nearby = 3;
                constexpr Real standsOut = 30.0;
                std::vector<Real> turns, result;
                for (Size i = 0; i + 2 < points_.size(); ++i)
                    turns.push_back(isBent(i, 1) ? std::fabs(polynomialAt(points_[i + 2], i, 1) -
                                                             valueAt(i + 2))
                                                 : 0.0);
                for (Size i = 0; i < turns.size(); ++i) {
                    const auto first = turns.begin() + i - std::min(i, nearby),
                               end = turns.begin() + std::min(i + nearby + 1, turns.size());
                    if (std::count_if(first, end, [&](Real turn) {
                            return !(standsOut * turn < turns[i]);
                        }) <= std::ptrdiff_t(nearby))
                        result.push_back(points_[i + 1]);
                }
                return result;
            }

            //! Where one cubic ends and another starts. Empty if it is no such function, which a
            //! few windows show.
            std::optional<std::vector<Real>> breaks() {
                constexpr Size degree = 3;
                constexpr Size trials = 16;
                if (points_.size() < 4 * (degree + 2))
                    return std::nullopt;
                const Size windows = points_.size() - degree - 1;
                Size bent = 0;
                for (Size n = 0; n < trials; ++n)
                    bent += isBent((2 * n + 1) * windows / (2 * trials), degree) ? 1 : 0;
                if (2 * bent > trials)
                    return std::nullopt;
                std::vector<Real> result;
                for (Size i = 0; i < windows; ++i) {
                    if (!isBent(i, degree))
                        continue;
                    const Size first = i;
                    // A break shows in three or four windows.
                    while (i + 1 < windows &&
                           (isBent(i + 1, degree) || (i + 2 < windows && isBent(i + 2, degree))))
                        ++i;
                    if (i - first <= degree && i - first >= degree - 1 &&
                        i + degree + 1 < points_.size())
                        result.push_back(breakBetween(first, i + 1, degree));
                }
                return result;
            }

          private:
            Real valueAt(Size i) {
                if (!values_[i])
                    values_[i] = function_(points_[i]);
                return values_[i].value_or(0.0);
            }

            //! Through the points from the first on.
            Real polynomialAt(Real x, Size first, Size degree) {
                Real sum = 0.0;
                for (Size j = first; j <= first + degree; ++j) {
                    Real term = valueAt(j) - valueAt(first);
                    for (Size l = first; l <= first + degree; ++l)
                        term *= l == j ? 1.0 : (x - points_[l]) / (points_[j] - points_[l]);
                    sum += term;
                }
                return valueAt(first) + sum;
            }

            bool isBent(Size first, Size degree) {
                const Size next = first + degree + 1;
                return !(std::fabs(polynomialAt(points_[next], first, degree) - valueAt(next)) <=
                         differenceNoise * std::fabs(valueAt(next)));
            }

            //! Where the polynomials that start on two points are nearest each other.
            Real breakBetween(Size left, Size right, Size degree) {
                constexpr Size parts = 400;
                const Real from = points_[left + degree], width = points_[right] - from;
                std::pair best(infinity, from);
                for (Size n = 0; n <= parts; ++n) {
                    const Real x = from + width * Real(n) / Real(parts);
                    best = std::min(best, {std::fabs(polynomialAt(x, left, degree) -
                                                     polynomialAt(x, right, degree)),
                                           x});
                }
                return best.second;
            }

            std::vector<Real> points_;
            std::function<Real(Real)> function_;
            std::vector<std::optional<Real>> values_;
        };

        //! The number with the fewest digits that is within a margin.
        Real roundest(Real x, Real margin) {
            for (Real scale = std::pow(10.0, -std::floor(std::log10(x)));; scale *= 10.0)
                if (const Real rounded = scale >= 1.0
                                             ? std::round(x * scale) / scale
                                             : std::round(x * scale) * std::round(1.0 / scale);
                    !(std::fabs(rounded - x) > margin))
                    return rounded;
        }

        class PillarSearch {
          public:
            PillarSearch(const SurfaceView& surface, const Carry& carry, const Date& today)
            : surface_(surface), carry_(carry), today_(today) {}

            std::vector<Date> datesUpTo(const Date& last) const {
                std::vector<Real> times;
                std::vector<Date> days, dates;
                for (Date date = today_; date < last;)
                    if (const Time t = surface_.clock(++date);
                        t > (times.empty() ? 0.0 : times.back())) {
                        times.push_back(t);
                        days.push_back(date);
                    }
                // Beside the spot, since a surface may be flat in time just there.
                constexpr Real oddMoneyness = 0.9631;
                Samples samples(
                    times, [this](Time t) { return varianceAt(t, oddMoneyness * carry_.spot); });
                std::vector<Real> breaks = samples.kinks();
                if (breaks.size() + 1 < fewestDates)
                    for (Time t : samples.breaks().value_or(std::vector<Real>()))
                        breaks.push_back(t);
                for (Time t : breaks) {
                    const Size next =
                        std::lower_bound(times.begin() + 1, times.end() - 1, t) - times.begin();
                    dates.push_back(days[t - times[next - 1] < times[next] - t ? next - 1 : next]);
                }
                keepDistinct(dates);
                if (dates.size() > mostDates)
                    dates.clear();
                if (last == surface_.end && last > today_)
                    dates.push_back(last);
                if (dates.size() < fewestDates) {
                    const std::vector<Date> own = dates;
                    for (Date::serial_type day : gridDays)
                        if (day <= last - today_ &&
                            std::none_of(own.begin(), own.end(), [&](const Date& date) {
                                // A grid day within a twentieth of a surface's own date adds
                                // nothing.
                                constexpr Integer nearInShares = 20;
                                return nearInShares * std::abs(date - today_ - day) < day;
                            }))
                            dates.push_back(today_ + day);
                }
                if (dates.empty())
                    dates.push_back(last);
                keepDistinct(dates);
                return dates;
            }

            void addQuotes(const Date& date, std::vector<OptionQuote>& quotes) const {
                checkpoint();
                const Time own = surface_.clock(date), t = Real(date - today_) / daysPerYear;
                for (Real strike : strikesAt(own, carry_.forward(t)))
                    quotes.push_back(OptionQuote::ofVolatility(
                        date, strike, std::sqrt(varianceAt(own, strike) / t)));
            }

          private:
            //! Not a number where the surface has none, which the report then shows.
            Real varianceAt(Time t, Real strike) const {
                try {
                    return surface_.variance(t, strike);
                } catch (const QuantLib::Error&) {
                    return std::numeric_limits<Real>::quiet_NaN();
                }
            }

            std::vector<Real> strikesAt(Time t, Real forward) const {
                const Real deviation = std::sqrt(varianceAt(t, forward));
                if (!(deviation > 0.0 && deviation < infinity))
                    return {forward};
                // By the variance at the strike itself, but no more than a real wing has.
                const auto strikeAt = [&](Real score) {
                    const Real own =
                        std::sqrt(varianceAt(t, forward * std::exp(score * deviation)));
                    constexpr Real leastWing = 0.8, mostWing = 2.0;
                    return forward *
                           std::exp(score * (own > 0.0 ? std::clamp(own, leastWing * deviation,
                                                                    mostWing * deviation)
                                                       : deviation));
                };
                constexpr Real highestMoneyness = 5.0;
                const Real from = strikeAt(-scannedBelow),
                           to = std::min(strikeAt(scannedAbove), highestMoneyness * forward),
                           step = (to - from) / Real(scannedStrikes - 1);
                std::vector<Real> points(scannedStrikes), strikes;
                for (Size i = 0; i < points.size(); ++i)
                    points[i] = from + step * Real(i);
                const auto breaks =
                    Samples(points, [&](Real strike) { return varianceAt(t, strike); }).breaks();
                for (Real strike : breaks.value_or(std::vector<Real>()))
                    if (strike > surface_.strikes.first - step &&
                        strike < surface_.strikes.second + step)
                        strikes.push_back(roundest(strike, roundingShare * step));
                if (strikes.size() > mostStrikes)
                    strikes.clear();
                const bool isTable = strikes.size() + 2 >= fewestStrikes;
                for (Real end : {surface_.strikes.first, surface_.strikes.second})
                    if (breaks && end > from && end < to &&
                        std::none_of(strikes.begin(), strikes.end(),
                                     [&](Real own) { return std::fabs(own - end) < step; }))
                        strikes.push_back(end);
                if (!isTable || strikes.size() < fewestStrikes) {
                    const std::vector<Real> own = strikes;
                    const auto add = [&](Real strike) {
                        if (std::none_of(own.begin(), own.end(), [&](Real other) {
                                // In deviations; nearer strikes say the same.
                                constexpr Real leastGap = 0.15;
                                return std::fabs(std::log(other / strike)) < leastGap * deviation;
                            }))
                            strikes.push_back(strike);
                    };
                    add(std::fabs(std::log(carry_.spot / forward)) < 0.25 * deviation
                            ? carry_.spot
                            : roundest(forward, roundingShare * deviation * forward));
                    for (Real score : gridScores)
                        add(roundest(strikeAt(score),
                                     roundingShare * std::min(deviation, 1.0) * strikeAt(score)));
                }
                keepDistinct(strikes);
                return strikes;
            }

            const SurfaceView& surface_;
            const Carry& carry_;
            Date today_;
        };

    }

    std::vector<OptionQuote> quotesOf(const SurfaceView& surface, const Carry& carry,
                                      const Date& today, const Date& last) {
        const PillarSearch search(surface, carry, today);
        std::vector<OptionQuote> quotes;
        for (const Date& date : search.datesUpTo(last))
            search.addQuotes(date, quotes);
        return quotes;
    }

}
