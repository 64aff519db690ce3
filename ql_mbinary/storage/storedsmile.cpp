#include <ql_mbinary/storage/storedsmile.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/storage/storedcurves.hpp>

namespace QLMBinary::detail {

    // Each list is of short arrays, whose entries are in the order of docs/methods/smile-fit.md.

    namespace {

        constexpr const char* smileSubject = "stored smile";
        constexpr const char* smileFormat = "ql_mbinary smile";
        constexpr Size smileVersion = 1;

        //! JSON has no such numbers, and to a fit they all mean that there is none.
        Real finiteOrNull(Real number) {
            return std::isfinite(number) ? number : Real(QuantLib::Null<Real>());
        }

        std::vector<Real> numbersOf(const Field& list) {
            return list.entries([](const Field& entry) { return entry.number(); });
        }

        RateIntegral readIntegral(const Field& curve) {
            std::vector<Real> times = curve.ofLength(2).entry(0).increasingNumbers(1);
            const Field values = curve.entry(1);
            const Size size = times.size();
            return {std::move(times), numbersOf(values.ofLength(size))};
        }

        VolatilitySpline readSpline(const Field& periods, const Field& coefficients) {
            VolatilitySpline spline;
            for (Size p = 0; p < periods.length(); ++p) {
                const Field own = periods.entry(p);
                spline.append(
                    {own.ofLength(6).entry(0).numberAbove(p > 0 ? spline.periods.back().end : 0.0),
                     own.entry(1).number(), own.entry(2).numberAbove(0.0), own.entry(3).number(),
                     own.entry(4).number(), SplineBasis(own.entry(5).increasingNumbers(4))},
                    0.0);
            }
            if (spline.periods.size() < 2)
                periods.refuse("hold at least two periods");
            spline.coefficients = numbersOf(coefficients.ofLength(spline.coefficients.size()));
            return spline;
        }

        FittedQuote readRow(const Field& row) {
            const auto isSet = [&row](Size i) { return row.entry(i).count() != 0; };
            return {
                {row.ofLength(11).entry(0).date(), row.entry(1).number(),
                 isSet(2) ? QuantLib::Option::Call : QuantLib::Option::Put, row.entry(3).number(),
                 row.entry(4).number(),
                 isSet(5) ? OptionQuote::Unit::Volatility : OptionQuote::Unit::Price,
                 isSet(6) ? OptionQuote::Settlement::Morning : OptionQuote::Settlement::Evening},
                row.entry(7).number(),
                isSet(8),
                isSet(9),
                row.entry(10).text()};
        }

        FittedOptions readOptions(const Field& list, const SmileRecord& record) {
            FittedOptions fitted;
            for (Size i = 0; i < list.length(); ++i) {
                const Field own = list.entry(i);
                const Time t = own.ofLength(4).entry(0).numberAbove(0.0);
                if (t > record.spline.lastExpiry() || (i > 0 && t < fitted.options.back().time) ||
                    own.entry(3).count() >= record.report->size())
                    own.refuse(
                        "be in order of time, within the periods, and of a row of the report");
                fitted.options.push_back({t, own.entry(1).numberAbove(0.0)});
                fitted.weights.push_back(own.entry(2).numberAbove(0.0));
                fitted.rows.push_back(own.entry(3).count());
            }
            if (fitted.options.empty())
                list.refuse("hold an option");
            return fitted;
        }

        SmileRecord readRecord(const Field& document) {
            document.requireFormat(smileFormat, smileVersion);
            document.allowOnly({"format", "version", "today", "spot", "rate", "yield", "dividends",
                                "periods", "coefficients", "options", "report", "warnings"});
            SmileRecord record;
            record.today = document["today"].date();
            record.carry = {document["spot"].numberAbove(0.0),
                            readIntegral(document["rate"]),
                            readIntegral(document["yield"]),
                            {}};
            record.schedule = document["dividends"].entries([](const Field& own) {
                return DatedDividend{own.ofLength(3).entry(0).date(), own.entry(1).number(),
                                     own.entry(2).number()};
            });
            record.carry.add(record.schedule, record.today);
            record.spline = readSpline(document["periods"], document["coefficients"]);
            record.report = std::make_shared<const std::vector<FittedQuote>>(
                document["report"].entries(readRow));
            record.fitted = readOptions(document["options"], record);
            record.warnings =
                document["warnings"].entries([](const Field& own) { return own.text(); });
            return record;
        }

    }

    Json storedValue(const FittedSmile& smile) {
        const SmileRecord& record = smile.smile()->record();
        const FittedOptions& fitted = record.fitted;
        Json options = Json::array();
        for (Size i = 0; i < fitted.options.size(); ++i)
            options.push_back({fitted.options[i].time, fitted.options[i].strike, fitted.weights[i],
                               fitted.rows[i]});
        return Json{
            {"format", smileFormat},
            {"version", smileVersion},
            {"today", storedDate(record.today)},
            {"spot", record.carry.spot},
            {"rate", Json::array({record.carry.rate.times, record.carry.rate.values})},
            {"yield", Json::array({record.carry.yield.times, record.carry.yield.values})},
            {"dividends", listOf(record.schedule,
                                 [](const DatedDividend& own) {
                                     return Json{storedDate(own.date), own.cash, own.fraction};
                                 })},
            {"periods", listOf(record.spline.periods,
                               [](const VolatilitySpline::Period& own) {
                                   return Json{own.end,    own.logForward, own.deviation,
                                               own.lowest, own.highest,    own.basis.knots()};
                               })},
            {"coefficients", record.spline.coefficients},
            {"options", std::move(options)},
            {"report", listOf(*record.report,
                              [](const FittedQuote& row) {
                                  const OptionQuote& quote = row.quote;
                                  return Json{storedDate(quote.expiry),
                                              quote.strike,
                                              int(quote.type == QuantLib::Option::Call),
                                              finiteOrNull(quote.bid),
                                              finiteOrNull(quote.ask),
                                              int(quote.unit),
                                              int(quote.settlement),
                                              finiteOrNull(row.model),
                                              int(row.used),
                                              int(row.inside),
                                              row.note};
                              })},
            {"warnings", record.warnings}};
    }

    FittedSmile readSmile(const Field& smile) {
        return FittedSmile(std::make_shared<const Smile>(readRecord(smile)));
    }

    std::string storedText(const FittedSmile& smile) {
        return storedValue(smile).dump();
    }

    FittedSmile readStoredSmile(std::string_view text) {
        const Json parsed = parseDocument(text, smileSubject);
        return readSmile(Field(parsed, smileSubject));
    }

}
