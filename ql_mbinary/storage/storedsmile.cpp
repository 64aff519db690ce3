#include <ql_mbinary/storage/storedsmile.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/storage/document.hpp>

namespace QLMBinary::detail {

    // Each list is of short arrays, whose entries are in the order of docs/methods/smile-fit.md.

    namespace {

        constexpr const char* smileFormat = "ql_mbinary smile";
        constexpr Size smileVersion = 1;

        //! JSON has no such numbers, and to a fit they all mean that there is none.
        Real finiteOrNull(Real number) {
            return std::isfinite(number) ? number : Real(QuantLib::Null<Real>());
        }

        template <class Entries, class Writer>
        Json listOf(const Entries& entries, const Writer& write) {
            Json list = Json::array();
            for (const auto& entry : entries)
                list.push_back(write(entry));
            return list;
        }

        template <class Reader>
        auto entriesOf(const Field& list, const Reader& read) {
            std::vector<decltype(read(list))> entries;
            entries.reserve(list.length());
            for (Size i = 0; i < list.length(); ++i)
                entries.push_back(read(list.entry(i)));
            return entries;
        }

        const Field& ofLength(const Field& entry, Size length) {
            if (entry.length() != length)
                entry.refuse("have " + std::to_string(length) + " entries");
            return entry;
        }

        std::vector<Real> numbersOf(const Field& list) {
            return entriesOf(list, [](const Field& entry) { return entry.number(); });
        }

        std::vector<Real> increasing(const Field& list, Size fewest) {
            std::vector<Real> numbers = numbersOf(list);
            if (numbers.size() < fewest ||
                std::adjacent_find(numbers.begin(), numbers.end(), std::greater_equal<>()) !=
                    numbers.end())
                list.refuse("hold at least " + std::to_string(fewest) + " numbers that increase");
            return numbers;
        }

        Real above(const Field& entry, Real least) {
            if (!(entry.number() > least))
                entry.refuse("be above " + roughText(least));
            return entry.number();
        }

        RateIntegral readIntegral(const Field& curve) {
            std::vector<Real> times = increasing(ofLength(curve, 2).entry(0), 1);
            const Field values = curve.entry(1);
            const Size size = times.size();
            return {std::move(times), numbersOf(ofLength(values, size))};
        }

        VolatilitySpline readSpline(const Field& periods, const Field& coefficients) {
            VolatilitySpline spline;
            for (Size p = 0; p < periods.length(); ++p) {
                const Field own = periods.entry(p);
                spline.append(
                    {above(ofLength(own, 6).entry(0), p > 0 ? spline.periods.back().end : 0.0),
                     own.entry(1).number(), above(own.entry(2), 0.0), own.entry(3).number(),
                     own.entry(4).number(), SplineBasis(increasing(own.entry(5), 4))},
                    0.0);
            }
            if (spline.periods.size() < 2)
                periods.refuse("hold at least two periods");
            spline.coefficients = numbersOf(ofLength(coefficients, spline.coefficients.size()));
            return spline;
        }

        FittedQuote readRow(const Field& row) {
            const auto isSet = [&row](Size i) { return row.entry(i).count() != 0; };
            return {
                {ofLength(row, 11).entry(0).date(), row.entry(1).number(),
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
                const Time t = above(ofLength(own, 4).entry(0), 0.0);
                if (t > record.spline.lastExpiry() || (i > 0 && t < fitted.options.back().time) ||
                    own.entry(3).count() >= record.report->size())
                    own.refuse(
                        "be in order of time, within the periods, and of a row of the report");
                fitted.options.push_back({t, above(own.entry(1), 0.0)});
                fitted.weights.push_back(above(own.entry(2), 0.0));
                fitted.rows.push_back(own.entry(3).count());
            }
            if (fitted.options.empty())
                list.refuse("hold an option");
            return fitted;
        }

        SmileRecord readRecord(const Field& document) {
            if (document["format"].text() != smileFormat)
                document["format"].refuse(std::string("be \"") + smileFormat + '"');
            if (document["version"].count() != smileVersion)
                document["version"].refuse("be " + std::to_string(smileVersion) +
                                           "; a later one needs a newer release of the library");
            document.allowOnly({"format", "version", "today", "spot", "rate", "yield", "dividends",
                                "periods", "coefficients", "options", "report", "warnings"});
            SmileRecord record;
            record.today = document["today"].date();
            record.carry = {above(document["spot"], 0.0),
                            readIntegral(document["rate"]),
                            readIntegral(document["yield"]),
                            {}};
            record.schedule = entriesOf(document["dividends"], [](const Field& own) {
                return DatedDividend{ofLength(own, 3).entry(0).date(), own.entry(1).number(),
                                     own.entry(2).number()};
            });
            record.carry.add(record.schedule, record.today);
            record.spline = readSpline(document["periods"], document["coefficients"]);
            record.report = std::make_shared<const std::vector<FittedQuote>>(
                entriesOf(document["report"], readRow));
            record.fitted = readOptions(document["options"], record);
            record.warnings =
                entriesOf(document["warnings"], [](const Field& own) { return own.text(); });
            return record;
        }

    }

    std::string storedText(const FittedSmile& smile) {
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
            {"warnings", record.warnings}}
            .dump();
    }

    FittedSmile readStoredSmile(std::string_view text) {
        try {
            const Json parsed = parseDocument(text);
            return FittedSmile(std::make_shared<const Smile>(readRecord(Field(parsed))));
        } catch (const QuantLib::Error& error) {
            // The parser takes every document for a trade.
            const std::string message = error.what(), lead = "stored trade";
            const Size place = message.find(lead);
            QL_FAIL("stored smile"
                    << (place == std::string::npos ? ": " + message
                                                   : message.substr(place + lead.size())));
        }
    }

}
