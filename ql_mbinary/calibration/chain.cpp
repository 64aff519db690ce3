#include <ql_mbinary/calibration/chain.hpp>
#include <ql_mbinary/calibration/median.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <map>

namespace QLMBinary::detail {

    namespace {

        // From the open in New York to its close, in days.
        constexpr Real morningLead = 6.5 / 24.0;
        // A fit's time goes as the cube of their number.
        constexpr Size mostExpiries = 250;
        // If half the volatilities are above this, they are percentages.
        constexpr Volatility largestUsualVolatility = 4.0;

        bool isMissing(Real value) {
            return std::isnan(value) || value == QuantLib::Null<Real>() || value == 0.0;
        }

        const char* flawOf(const OptionQuote& quote) {
            return isMissing(quote.bid)                             ? "no bid"
                   : isMissing(quote.ask)                           ? "no ask"
                   : quote.bid < 0.0 || quote.ask < 0.0             ? "negative"
                   : std::isinf(quote.bid) || std::isinf(quote.ask) ? "not finite"
                   : quote.bid > quote.ask                          ? "crossed"
                                                                    : "";
        }

        void requireTerms(const std::vector<OptionQuote>& quotes) {
            std::vector<Real> volatilities;
            for (Size i = 0; i < quotes.size(); ++i) {
                const OptionQuote& quote = quotes[i];
                QL_REQUIRE(quote.strike > 0.0 && quote.strike < QuantLib::Null<Real>(),
                           "the strike of quote " << i << " must be positive and finite: "
                                                  << quote.strike << " given");
                QL_REQUIRE(quote.type == QuantLib::Option::Call ||
                               quote.type == QuantLib::Option::Put,
                           "the type of quote " << i << " must be call or put: " << int(quote.type)
                                                << " given");
                if (quote.unit == OptionQuote::Unit::Volatility && *flawOf(quote) == '\0')
                    volatilities.push_back(quote.bid);
            }
            const Volatility usual = median(std::move(volatilities));
            QL_REQUIRE(usual < largestUsualVolatility,
                       "volatilities must be fractions, such as 0.25 for 25%: a median of "
                           << usual << " given");
        }

    }

    std::vector<ListedExpiry> screen(const std::vector<OptionQuote>& quotes,
                                     const QuantLib::Date& today, const Carry& carry,
                                     std::vector<FittedQuote>& report) {
        requireTerms(quotes);
        std::map<Time, ListedExpiry> byTime;
        for (const OptionQuote& quote : quotes) {
            const QuantLib::Date date = dayOf(quote.expiry);
            report.push_back({quote, QuantLib::Null<Real>(), false, false,
                              date <= today ? "expired" : flawOf(quote)});
            if (date <= today)
                continue;
            const auto days = Real(date - today);
            ListedOption listed{&quote,
                                report.size() - 1,
                                {days / daysPerYear, quote.strike},
                                1.0,
                                report.back().note.empty()};
            if (quote.settlement == OptionQuote::Settlement::Morning) {
                for (const Carry::Dividend& dividend : carry.dividends)
                    if (dividend.time == listed.option.time) {
                        listed.share = 1.0 - dividend.fraction;
                        listed.option.strike = (quote.strike + dividend.cash) / listed.share;
                    }
                listed.option.time = (days - morningLead) / daysPerYear;
            }
            const Time t = listed.option.time;
            byTime.try_emplace(t, ListedExpiry{date, t, {}})
                .first->second.options.push_back(listed);
        }
        QL_REQUIRE(byTime.size() <= mostExpiries,
                   "quotes must have at most " << mostExpiries << " expiries: " << byTime.size()
                                               << " given");
        std::vector<ListedExpiry> expiries;
        for (auto& [time, expiry] : byTime) {
            std::stable_sort(expiry.options.begin(), expiry.options.end(),
                             [](const ListedOption& a, const ListedOption& b) {
                                 return std::pair(a.option.strike, a.sign()) <
                                        std::pair(b.option.strike, b.sign());
                             });
            expiries.push_back(std::move(expiry));
        }
        return expiries;
    }

}
