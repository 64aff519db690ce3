#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <sstream>

namespace QLMBinary::detail {

    // Inputs that are valid, but seldom what was meant. What cannot be read here is refused when a
    // price needs it.

    using QuantLib::Date;

    namespace {

        // Days by which a yield curve may start after today.
        constexpr Integer longestSettlement = 7;
        constexpr Real doubtfulRate = 1.0, doubtfulVolatility = 3.0;
        // Of a forward. A spot lag moves it by less.
        constexpr Real doubtfulForward = 2e-3;

        class WarningList {
          public:
            explicit WarningList(const Date& today) : today_(dayOf(today)) {}

            template <class... Parts>
            void add(const Parts&... parts) {
                std::ostringstream text;
                text.precision(3);
                (text << ... << parts);
                all.push_back(text.str());
            }

            void checkRates(const QuantLib::Handle<QuantLib::YieldTermStructure>& curve,
                            CurveName name) {
                try {
                    checkDate(**curve, name, longestSettlement);
                    const Time t = timeToRead(**curve);
                    checkPercent(name, -std::log(curve->discount(t, true)) / t, doubtfulRate);
                } catch (const std::exception&) {
                    return;
                }
            }

            void checkVolatility(const QuantLib::TermStructure& surface, CurveName name,
                                 Real strike) {
                try {
                    checkDate(surface, name, 0);
                    const Time t = timeToRead(surface);
                    const auto* local =
                        dynamic_cast<const QuantLib::LocalVolTermStructure*>(&surface);
                    // A local volatility in percent is high at all times, unlike one with a spike.
                    checkPercent(
                        name,
                        local != nullptr
                            ? std::min({local->localVol(t, strike, true),
                                        local->localVol(0.7 * t, strike, true),
                                        local->localVol(0.4 * t, strike, true)})
                            : static_cast<const QuantLib::BlackVolTermStructure&>(surface).blackVol(
                                  t, strike, true),
                        doubtfulVolatility);
                } catch (const std::exception&) {
                    return;
                }
            }

            void checkFit(const Smile& smile, Size asset,
                          const QuantLib::DividendSchedule& dividends) {
                for (const std::string& warning : smile.record().warnings)
                    add("the smile of asset ", asset, " ", warning);
                // By date: what the market pays, less what the fit did.
                std::map<Date, std::pair<Real, Real>> excess;
                for (const MarketSnapshot::Dividend& own : readDividends(dividends, asset)) {
                    excess[own.date].first += own.cash;
                    excess[own.date].second += own.fraction;
                }
                for (const DatedDividend& own : smile.record().schedule) {
                    excess[own.date].first -= own.cash;
                    excess[own.date].second -= own.fraction;
                }
                for (const auto& [date, amounts] : excess)
                    if (date > today_ &&
                        std::fabs(amounts.first) + std::fabs(amounts.second) > 1e-12)
                        return add("the dividends of asset ", asset, " on ", dateText(date),
                                   " are not those that its smile was fitted with, so its forwards "
                                   "and vanillas miss the quotes. Give dividends to the fit, and "
                                   "the market takes them from it");
            }

            void checkCurves(const Smile& smile, Size asset,
                             const QuantLib::GeneralizedBlackScholesProcess& process) {
                const Carry& carry = smile.carry();
                const Real days = std::ceil(smile.spline().lastExpiry() * daysPerYear - 1e-6);
                const Date last = today_ + Integer(days);
                try {
                    const auto growth = [&](const Date& date) {
                        return std::log(process.dividendYield()->discount(date, true) /
                                        process.riskFreeRate()->discount(date, true));
                    };
                    const Real excess = growth(last) - growth(today_) -
                                        carry.rate(days / daysPerYear) +
                                        carry.yield(days / daysPerYear);
                    if (std::fabs(excess) > doubtfulForward)
                        add("the curves of asset ", asset,
                            " are not those that its smile was fitted with: they move the forward "
                            "of ",
                            dateText(last), " by ", 100.0 * std::expm1(excess),
                            "%, so vanillas miss the quotes. Refit it on these curves");
                } catch (const std::exception&) {
                    return;
                }
            }

            std::vector<std::string> all;

          private:
            static Time timeToRead(const QuantLib::TermStructure& curve) {
                const Date start = curve.referenceDate();
                return curve.timeFromReference(
                    start + std::min<Date::serial_type>(365, curve.maxDate() - start));
            }

            void checkDate(const QuantLib::TermStructure& curve, CurveName name,
                           Integer longestLag) {
                const Date start = dayOf(curve.referenceDate());
                if (start < today_ || start - today_ > longestLag)
                    add(name, " is dated ", dateText(start), " and today is ", dateText(today_),
                        ": as in QuantLib, its time runs from its own date. Build it on today's "
                        "date");
            }

            void checkPercent(CurveName name, Real level, Real doubtful) {
                // A rate of just 100% comes back from its discount a hair lower.
                if (std::fabs(level) >= doubtful * (1.0 - 1e-12) && std::isfinite(level))
                    add(name, " is ", std::lround(100.0 * level), "%: for ", level, "%, write ",
                        level / 100.0);
            }

            Date today_;
        };

    }

    MarketReader::Unused MarketReader::unusedOf(Size asset, ReadingRules::Smiles smiles) const {
        const BlackScholesMarket::Asset& own = market_.assets_[asset];
        if (market_.hasLocalVolatility_ || own.volatilityStrike != QuantLib::Null<Real>() ||
            own.process->blackVolatility().empty())
            return Unused::Nothing;
        if (fittedSmileOf(own.process->blackVolatility()))
            return Unused::Smile;
        if (smiles == ReadingRules::Smiles::AsInQuantLib)
            return Unused::Nothing;
        return hasOwnLocalVolatility(*own.process) ? Unused::LocalVolatility
               : hasSmile(**own.process->blackVolatility(), bookmark().spots[asset])
                   ? Unused::Smile
                   : Unused::Nothing;
    }

    std::vector<std::string> MarketReader::warnings(ReadingRules::Smiles smiles) const {
        WarningList list(today());
        const Bookmark mark = bookmark();
        for (Size a = 0; a < market_.size(); ++a) {
            const BlackScholesMarket::Asset& asset = market_.assets_[a];
            const QuantLib::GeneralizedBlackScholesProcess& process = *asset.process;
            if (const Unused unused = unusedOf(a, smiles); unused != Unused::Nothing)
                list.add("the ", unused == Unused::Smile ? "smile" : "local volatility",
                         " of asset ", a,
                         " is not used: one implied volatility is read. Use "
                         "market.withLocalVolatility(), or market.withVolatilityStrike(",
                         a, ", strike) to keep to one");
            if (const auto smile = market_.hasLocalVolatility_
                                       ? fittedSmileOf(process)
                                       : fittedSmileOf(process.blackVolatility())) {
                list.checkFit(*smile, a, asset.dividends);
                if (smile->record().today != dayOf(today())) {
                    list.add("the smile of asset ", a, " is dated ",
                             dateText(smile->record().today), " and today is ", dateText(today()),
                             ": its time runs from its own date. Fit it to today's quotes");
                    continue;
                }
                list.checkCurves(*smile, a, process);
            }
            list.checkRates(process.riskFreeRate(), {"risk-free curve", a});
            list.checkRates(process.dividendYield(), {"dividend curve", a});
            const Real strike = asset.volatilityStrike != QuantLib::Null<Real>()
                                    ? asset.volatilityStrike
                                    : mark.spots[a];
            if (market_.hasLocalVolatility_ && hasOwnLocalVolatility(process) &&
                !process.localVolatility().empty())
                list.checkVolatility(**process.localVolatility(), {"volatility", a}, strike);
            else if (!process.blackVolatility().empty())
                list.checkVolatility(**process.blackVolatility(), {"volatility", a}, strike);
            if (asset.isQuanto && !asset.exchangeRateVolatility.empty())
                list.checkVolatility(**asset.exchangeRateVolatility,
                                     {"exchange-rate volatility", a}, asset.exchangeRateStrike);
        }
        if (market_.hasDiscountCurve_ && !market_.discountCurve_.empty())
            list.checkRates(market_.discountCurve_, {"discount curve", QuantLib::Null<Size>()});
        else if (market_.assets_[0].isQuanto)
            list.add(
                "payments are discounted on the curve of asset 0, which is a quanto and so has a "
                "foreign one. Give the payment currency's to market.withDiscountCurve");
        return std::move(list.all);
    }

    std::vector<std::string> MarketReader::warningsOfPrice(ReadingRules::Smiles smiles) const {
        return *warnings_.get({watch_.changes, smiles}, [&] {
            return std::make_shared<std::vector<std::string>>(warnings(smiles));
        });
    }

}
