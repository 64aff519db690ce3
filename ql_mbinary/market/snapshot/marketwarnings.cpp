#include <ql_mbinary/market/snapshot/marketwarnings.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <sstream>

namespace QLMBinary::detail {

    // Inputs that are valid, but seldom what was meant. What cannot be read here is refused when a
    // price needs it.

    using QuantLib::Date;

    namespace {

        // Days by which a yield curve may start after today.
        constexpr Integer longestSettlement = 7;
        // A curve is judged after so many days, where no real volatility is still that high.
        constexpr Date::serial_type judgedDays = 365;
        // Of that time. A local volatility in percent is high then too, unlike one with a spike.
        constexpr std::array earlierShares{0.7, 0.4};
        // Of a rate that comes back from its discount, and of dividends that cancel.
        constexpr Real warningRounding = 1e-12;
        // In days. An expiry's time is a whole number of them but for so much.
        constexpr Real dayRounding = 1e-6;
        // Of a forward. A spot lag moves it by less.
        constexpr Real doubtfulForward = 2e-3;
        // A volatility of 100% for ever is likelier a variance in percent.
        constexpr Real doubtfulVariance = 1.0;
        // Below it, paths under a leverage have a bias that their levels' gap may not show.
        constexpr Real doubtfulFellerRatio = 0.1;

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

            void checkRates(const YieldCurve& curve) {
                checkDate(curve.clock(), curve.name(), longestSettlement);
                for (Time t : timesToJudge(curve.clock(), curve.end(), curve.pillarTimes()))
                    if (warnsOfPercent(curve.name(), -std::log(curve.discount(t)) / t,
                                       doubtfulRate))
                        return;
            }

            void checkVolatility(const std::optional<SurfaceView>& surface, CurveName name,
                                 Real strike) {
                if (!surface)
                    return;
                checkDate(surface->clock, name, 0);
                for (Time t : timesToJudge(surface->clock, surface->end, surface->pillarTimes)) {
                    Volatility level = surface->volatility(t, strike);
                    if (!surface->variance)
                        for (Real share : earlierShares)
                            level = std::min(level, surface->volatility(share * t, strike));
                    if (warnsOfPercent(name, level, doubtfulVolatility))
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
                        std::fabs(amounts.first) + std::fabs(amounts.second) > warningRounding)
                        return add("the dividends of asset ", asset, " on ", dateText(date),
                                   " are not those that its smile was fitted with, so its forwards "
                                   "and vanillas miss the quotes. Give dividends to the fit, and "
                                   "the market takes them from it");
            }

            void checkForward(const Smile& smile, Size asset, const YieldCurve& rates,
                              const YieldCurve& yields) {
                const Carry& carry = smile.carry();
                const Real days =
                    std::ceil(smile.spline().lastExpiry() * daysPerYear - dayRounding);
                const Date last = today_ + Integer(days);
                const auto growth = [&](const Date& date) {
                    return std::log(yields.discount(yields.clock()(date)) /
                                    rates.discount(rates.clock()(date)));
                };
                const Real excess = growth(last) - growth(today_) - carry.rate(days / daysPerYear) +
                                    carry.yield(days / daysPerYear);
                if (std::fabs(excess) > doubtfulForward)
                    add("the curves of asset ", asset,
                        " are not those that its smile was fitted with: they move the forward of ",
                        dateText(last), " by ", 100.0 * std::expm1(excess),
                        "%, so vanillas miss the quotes. Refit it on these curves");
            }

            //! False if the smile is of another day, which says all that its curves would.
            bool checkSmileDate(const Smile& smile, Size asset) {
                if (smile.record().today != today_)
                    add("the smile of asset ", asset, " is dated ", dateText(smile.record().today),
                        " and today is ", dateText(today_),
                        ": its time runs from its own date. Fit it to today's quotes");
                return smile.record().today == today_;
            }

            void checkVariance(const MarketSource& market, Size asset) {
                const StochasticVariance variance = market.stochasticVariance(asset);
                const Heston& heston = variance.heston;
                if (market.isHeston(asset) && std::min(heston.v0, heston.theta) >= doubtfulVariance)
                    add("v0 and theta of asset ", asset, " are ", heston.v0, " and ", heston.theta,
                        ": they are variances, so for a volatility of 20%, write 0.04");
                if (const Real push = 2.0 * heston.kappa * heston.theta,
                    noise = square(variance.sigma());
                    !market.isHeston(asset) && push < doubtfulFellerRatio * noise)
                    add("the variance of asset ", asset,
                        " is mostly near zero, since 2 kappa theta / sigma^2 is ", push / noise,
                        ": its leverage converges slowly, and the bound of a choice on paths may "
                        "be too narrow. Use a smaller mixing");
            }

            void checkUse(const MarketSource& market, UnusedVolatility unused, Size asset) {
                const char* what = unused == UnusedVolatility::Smile ? "smile" : "local volatility";
                if (unused != UnusedVolatility::None && market.isHeston(asset))
                    add("the ", what, " of asset ", asset,
                        " is not used: Heston's model alone prices it. Use "
                        "market.withLocalVolatility() too, so that its vanillas keep their prices");
                else if (unused != UnusedVolatility::None)
                    add("the ", what, " of asset ", asset,
                        " is not used: one implied volatility is read. Use "
                        "market.withLocalVolatility(), or market.withVolatilityStrike(",
                        asset, ", strike) to keep to one");
            }

            std::vector<std::string> all;

          private:
            //! A year on, and at each later pillar, where one entry may be in percent.
            static SmallVector<Time> timesToJudge(const CurveClock& clock, const Date& end,
                                                  const std::vector<Time>& pillars) {
                const Date start = clock.reference();
                SmallVector<Time> times{clock(start + std::min(judgedDays, end - start))};
                for (Time t : pillars)
                    if (t > times.front())
                        times.push_back(t);
                return times;
            }

            void checkDate(const CurveClock& clock, CurveName name, Integer longestLag) {
                const Date start = dayOf(clock.reference());
                if (start < today_ || start - today_ > longestLag)
                    add(name, " is dated ", dateText(start), " and today is ", dateText(today_),
                        ": as in QuantLib, its time runs from its own date. Build it on today's "
                        "date");
            }

            bool warnsOfPercent(CurveName name, Real level, Real doubtful) {
                if (!(std::fabs(level) >= doubtful * (1.0 - warningRounding) &&
                      std::isfinite(level)))
                    return false;
                add(name, " is ", std::lround(100.0 * level), "%: for ", level, "%, write ",
                    level / 100.0);
                return true;
            }

            Date today_;
        };

        template <class Check>
        void unlessUnreadable(const Check& check) {
            try {
                check();
            } catch (const std::exception&) {
                return;
            }
        }

        UnusedVolatility unusedOf(const MarketSource& market, Size a, ReadingRules::Smiles smiles) {
            if (market.isLocal() || market.asset(a).volatilityStrike)
                return UnusedVolatility::None;
            if (market.fittedSmile(a))
                return UnusedVolatility::Smile;
            return smiles == ReadingRules::Smiles::AsInQuantLib ? UnusedVolatility::None
                                                                : market.unusedVolatility(a);
        }

        void checkAsset(const MarketSource& market, Size a, ReadingRules::Smiles smiles,
                        WarningList& list) {
            const AssetConventions& asset = market.asset(a);
            unlessUnreadable([&] { list.checkUse(market, unusedOf(market, a, smiles), a); });
            if (asset.stochastic)
                unlessUnreadable([&] { list.checkVariance(market, a); });
            if (const auto smile = market.fittedSmile(a)) {
                list.checkFit(*smile, a, asset.dividends);
                if (!list.checkSmileDate(*smile, a))
                    return;
                unlessUnreadable([&] {
                    list.checkForward(*smile, a, market.rates(a), market.dividendYields(a));
                });
            }
            unlessUnreadable([&] { list.checkRates(market.rates(a)); });
            unlessUnreadable([&] { list.checkRates(market.dividendYields(a)); });
            unlessUnreadable([&] {
                const auto local = market.isLocal() ? market.localSurface(a) : std::nullopt;
                list.checkVolatility(local ? local : market.impliedSurface(a), {"volatility", a},
                                     asset.volatilityStrike.value_or(market.spotIfAny(a)));
            });
            if (asset.exchangeRateStrike)
                unlessUnreadable([&] {
                    list.checkVolatility(market.exchangeRateSurface(a),
                                         {"exchange-rate volatility", a},
                                         *asset.exchangeRateStrike);
                });
        }

        void checkDiscounting(const MarketSource& market, WarningList& list) {
            if (const std::optional<YieldCurve> curve = market.discountCurve())
                list.checkRates(*curve);
            else if (market.asset(0).exchangeRateStrike)
                list.add(
                    "payments are discounted on the curve of asset 0, which is a quanto and so "
                    "has a foreign one. Give the payment currency's to market.withDiscountCurve");
        }

    }

    std::vector<std::string> MarketReader::warnings(ReadingRules::Smiles smiles) const {
        WarningList list(source_->today());
        for (Size a = 0; a < source_->size(); ++a)
            checkAsset(*source_, a, smiles, list);
        unlessUnreadable([&] { checkDiscounting(*source_, list); });
        return std::move(list.all);
    }

}
