#include <ql_mbinary/storage/storedmarket.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/storage/storedcurves.hpp>
#include <array>

namespace QLMBinary::detail {

    namespace {

        constexpr const char* marketSubject = "stored market";
        constexpr const char* marketFormat = "qlmbinary market";
        constexpr Size marketVersion = 1;

        // Each in the order of its enumeration.
        constexpr std::array modelNames{"blackScholes", "localVolatility"};
        constexpr std::array dynamicsNames{"local", "stickyStrike", "stickyMoneyness"};
        constexpr std::array weekdayNames{"Sunday",   "Monday", "Tuesday", "Wednesday",
                                          "Thursday", "Friday", "Saturday"};

        Json storedDividends(const QuantLib::DividendSchedule& schedule, Size asset) {
            using Kind = MarketSnapshot::Dividend::Kind;
            Json list = Json::array();
            for (const MarketSnapshot::Dividend& own : readDividends(schedule, asset)) {
                if (own.kind == Kind::Cash)
                    list.push_back({{"date", storedDate(own.date)}, {"cash", own.cash}});
                if (own.kind == Kind::Fraction || own.fraction > 0.0)
                    list.push_back({{"date", storedDate(own.date)}, {"fraction", own.fraction}});
            }
            return list;
        }

        Json storedSpotLag(const AssetConventions& asset, const QuantLib::Date& today) {
            const ClosedDays closed = closedDaysOf(asset.deliveryCalendar, today);
            return {
                {"businessDays", asset.spotLag},
                {"weekend", listOf(closed.weekend,
                                   [](QuantLib::Weekday day) { return weekdayNames[day - 1]; })},
                {"holidays", listOf(closed.holidays, storedDate)}};
        }

        Json storedAsset(const PlainMarket& market, Size a, const CurveClock& clock) {
            const PlainAsset& asset = market.assets[a];
            const AssetConventions& own = asset.conventions;
            Json entry = Json::object();
            if (!market.names.empty())
                entry["name"] = market.names[a];
            entry["spot"] = asset.spot;
            if (own.quotedSpot && *own.quotedSpot != asset.spot && !own.volatilityStrike)
                entry["quotedSpot"] = *own.quotedSpot;
            entry["rate"] = storedValue(asset.rates, clock, {"risk-free curve", a});
            entry["dividendYield"] =
                storedValue(asset.dividendYields, clock, {"dividend curve", a});
            if (asset.implied && asset.implied->smile())
                entry["smile"] = storedValue(FittedSmile(asset.implied->smile()));
            else if (asset.implied)
                entry["volatility"] = storedValue(*asset.implied, clock, {"volatility", a});
            if (asset.local)
                entry["localVolatility"] =
                    storedValue(*asset.local, clock, {"local volatility", a});
            if (own.volatilityStrike)
                entry["volatilityStrike"] = *own.volatilityStrike;
            if (own.stochastic) {
                const auto& [heston, mixing] = *own.stochastic;
                entry["stochasticVolatility"] = {{"v0", heston.v0},       {"kappa", heston.kappa},
                                                 {"theta", heston.theta}, {"sigma", heston.sigma},
                                                 {"rho", heston.rho},     {"mixing", mixing}};
            }
            if (!own.dividends.empty())
                entry["dividends"] = storedDividends(own.dividends, a);
            if (asset.exchangeRateVolatility)
                entry["quanto"] = {{"volatility", storedValue(*asset.exchangeRateVolatility, clock,
                                                              {"exchange-rate volatility", a})},
                                   {"correlation", asset.exchangeRateCorrelation},
                                   {"strike", own.exchangeRateStrike.value_or(1.0)}};
            if (own.spotLag > 0)
                entry["spotLag"] = storedSpotLag(own, market.today);
            return entry;
        }

        Json storedRows(const QuantLib::Matrix& matrix) {
            Json rows = Json::array();
            for (Size a = 0; a < matrix.rows(); ++a)
                rows.push_back(std::vector<Real>(matrix.row_begin(a), matrix.row_end(a)));
            return rows;
        }

        //! An object with a member a line, so that two stored markets can be compared by line.
        template <class Writer>
        std::string linesOf(const Json& object, const char* indent, const Writer& write) {
            std::string text;
            for (const auto& [key, value] : object.get_ref<const Json::object_t&>())
                text += (text.empty() ? "{\"" : std::string(",\n") + indent + '"') + key +
                        "\":" + write(key, value);
            return text + "}";
        }

        std::string assetLines(const Json& asset) {
            return linesOf(asset, " ", [](const std::string& key, const Json& value) {
                try {
                    return value.dump(-1, ' ', true);
                } catch (const Json::type_error&) {
                    QL_FAIL("the " << key << " of an asset must be in UTF-8 to be stored: "
                                   << value.dump(-1, ' ', true, Json::error_handler_t::replace)
                                   << " given");
                }
            });
        }

        std::string memberLines(const std::string& key, const Json& value) {
            if (!value.is_array())
                return value.dump();
            std::string text;
            for (const Json& entry : value)
                text += (text.empty() ? "[\n" : ",\n") +
                        (key == "assets" ? assetLines(entry) : entry.dump());
            return text + "\n]";
        }

        QuantLib::ext::shared_ptr<QuantLib::Dividend> readStoredDividend(const Field& entry) {
            const bool isFraction = entry.has("fraction");
            entry.allowOnly({"date", isFraction ? "fraction" : "cash"});
            if (isFraction)
                return QuantLib::ext::make_shared<QuantLib::FractionalDividend>(
                    entry["fraction"].number(), entry["date"].day());
            return QuantLib::ext::make_shared<QuantLib::FixedDividend>(entry["cash"].number(),
                                                                       entry["date"].day());
        }

        void readSpotLag(const Field& lag, AssetConventions& asset) {
            lag.allowOnly({"businessDays", "weekend", "holidays"});
            ClosedDays closed{{QuantLib::Saturday, QuantLib::Sunday}, {}};
            if (lag.has("weekend"))
                closed.weekend = lag["weekend"].entries([](const Field& day) {
                    return QuantLib::Weekday(day.placeAmong(weekdayNames) + 1);
                });
            if (lag.has("holidays"))
                closed.holidays =
                    lag["holidays"].entries([](const Field& day) { return day.day(); });
            asset.spotLag = Integer(std::min<Size>(lag["businessDays"].count(), QL_MAX_INTEGER));
            lag.locating([&] {
                asset.deliveryCalendar = calendarOf(closed);
                requireSpotLag(asset.spotLag, asset.deliveryCalendar);
            });
        }

        void readQuanto(const Field& quanto, const CurveClock& clock, PlainAsset& asset) {
            quanto.allowOnly({"volatility", "correlation", "strike"});
            asset.exchangeRateVolatility = readVolatility(quanto["volatility"], clock);
            asset.exchangeRateCorrelation = quanto["correlation"].number();
            if (std::fabs(asset.exchangeRateCorrelation) > 1.0)
                quanto["correlation"].refuse("lie between -1 and 1");
            asset.conventions.exchangeRateStrike =
                quanto.has("strike") ? quanto["strike"].number() : 1.0;
        }

        StochasticVariance readStochasticVariance(const Field& terms, Size asset) {
            terms.allowOnly({"v0", "kappa", "theta", "sigma", "rho", "mixing"});
            const StochasticVariance variance{{terms["v0"].number(), terms["kappa"].number(),
                                               terms["theta"].number(), terms["sigma"].number(),
                                               terms["rho"].number()},
                                              terms.has("mixing") ? terms["mixing"].number() : 1.0};
            return terms.locating([&] { return requireValid(variance, asset); });
        }

        void readVolatilities(const Field& entry, const CurveClock& clock, PlainAsset& asset) {
            if (entry.has("smile") == (entry.has("volatility") || entry.has("localVolatility")) &&
                (entry.has("smile") || !entry.has("stochasticVolatility")))
                entry.refuse("have either a smile, or else a volatility or a localVolatility");
            if (entry.has("smile"))
                asset.implied = PlainVolatility(readSmile(entry["smile"]).smile());
            if (entry.has("volatility"))
                asset.implied = readVolatility(entry["volatility"], clock);
            if (entry.has("localVolatility"))
                asset.local = readVolatility(entry["localVolatility"], clock);
            if (asset.local && !asset.local->isFlat())
                entry["localVolatility"].refuse("be flat");
        }

        PlainAsset readAsset(const Field& entry, Size a, const CurveClock& clock) {
            entry.allowOnly({"name", "spot", "quotedSpot", "rate", "dividendYield", "smile",
                             "volatility", "localVolatility", "volatilityStrike", "dividends",
                             "quanto", "spotLag", "stochasticVolatility"});
            PlainAsset asset{entry["spot"].numberAbove(0.0), readRates(entry["rate"], clock),
                             readRates(entry["dividendYield"], clock)};
            readVolatilities(entry, clock, asset);
            AssetConventions& own = asset.conventions;
            if (entry.has("quotedSpot"))
                own.quotedSpot = entry["quotedSpot"].numberAbove(0.0);
            if (entry.has("volatilityStrike"))
                own.volatilityStrike = entry["volatilityStrike"].number();
            if (entry.has("stochasticVolatility"))
                own.stochastic = readStochasticVariance(entry["stochasticVolatility"], a);
            if (entry.has("dividends")) {
                own.dividends = entry["dividends"].entries(readStoredDividend);
                entry["dividends"].locating([&] { readDividends(own.dividends, a); });
            }
            if (entry.has("quanto"))
                readQuanto(entry["quanto"], clock, asset);
            if (entry.has("spotLag"))
                readSpotLag(entry["spotLag"], own);
            return asset;
        }

        void readAssets(const Field& list, const CurveClock& clock, PlainMarket& market) {
            const Size size = list.length();
            list.locating([size] { requireAssetCount(size); });
            for (Size a = 0; a < size; ++a) {
                const Field entry = list.entry(a);
                market.assets.push_back(readAsset(entry, a, clock));
                if (entry.has("name") != list.entry(0).has("name"))
                    entry.refuse("have a name if and only if the first asset has one");
                if (entry.has("name"))
                    market.names.push_back(entry["name"].text());
            }
        }

        QuantLib::Matrix readCorrelation(const Field& rows, Size size) {
            QuantLib::Matrix correlation(rows.ofLength(size).length(), size);
            for (Size a = 0; a < size; ++a) {
                const Field row = rows.entry(a);
                for (Size b = 0; b < size; ++b)
                    correlation[a][b] = row.ofLength(size).entry(b).number();
            }
            return correlation;
        }

    }

    std::string storedText(const PlainMarket& market) {
        sourceOf(market); // nothing is written that would be refused when it is read
        const CurveClock clock(market.today, market.daysPerYear);
        Json document{{"format", marketFormat},
                      {"version", marketVersion},
                      {"today", storedDate(market.today)},
                      {"includeReferenceDateEvents", market.includesReferenceDateEvents},
                      {"daysPerYear", market.daysPerYear},
                      {"model", modelNames[market.isLocal ? 1 : 0]}};
        if (market.dynamics)
            document["smileDynamics"] = dynamicsNames[Size(*market.dynamics)];
        if (market.discountCurve)
            document["discountCurve"] = storedValue(*market.discountCurve, clock,
                                                    {"discount curve", QuantLib::Null<Size>()});
        for (Size a = 0; a < market.assets.size(); ++a)
            document["assets"].push_back(storedAsset(market, a, clock));
        document["correlation"] = storedRows(market.correlation);
        if (!market.varianceCorrelation.empty())
            document["varianceCorrelation"] = storedRows(market.varianceCorrelation);
        std::string text = linesOf(document, "", memberLines) + "\n";
        // Each line end may grow to two bytes.
        QL_REQUIRE(text.size() + Size(std::count(text.begin(), text.end(), '\n')) < longestDocument,
                   "a stored market must have at most "
                       << longestDocument << " characters: " << text.size() << " needed");
        return text;
    }

    PlainMarket readStoredMarket(std::string_view text, bool includesReferenceDateEvents) {
        const Json parsed = parseDocument(text, marketSubject);
        const Field document(parsed, marketSubject);
        document.requireFormat(marketFormat, marketVersion);
        document.allowOnly({"format", "version", "today", "includeReferenceDateEvents",
                            "daysPerYear", "model", "smileDynamics", "discountCurve", "assets",
                            "correlation", "varianceCorrelation"});
        PlainMarket market{document["today"].day(), includesReferenceDateEvents};
        if (document.has("includeReferenceDateEvents"))
            market.includesReferenceDateEvents = document["includeReferenceDateEvents"].flag();
        const CurveClock clock = readClock(document, {market.today, market.daysPerYear});
        market.daysPerYear = clock.daysPerYear();
        market.isLocal = document.has("model") && document["model"].placeAmong(modelNames) == 1;
        if (document.has("smileDynamics"))
            market.dynamics = SmileDynamics(document["smileDynamics"].placeAmong(dynamicsNames));
        if (document.has("discountCurve"))
            market.discountCurve = readRates(document["discountCurve"], clock);
        readAssets(document["assets"], clock, market);
        market.correlation = market.assets.size() > 1 || document.has("correlation")
                                 ? readCorrelation(document["correlation"], market.assets.size())
                                 : QuantLib::Matrix(1, 1, 1.0);
        if (document.has("varianceCorrelation"))
            market.varianceCorrelation =
                readCorrelation(document["varianceCorrelation"], market.assets.size());
        document.locating([&] { sourceOf(market); });
        return market;
    }

}
