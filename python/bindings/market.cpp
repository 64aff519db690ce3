#include "reader.hpp"
#include "tables.hpp"
#include <ql/quotes/simplequote.hpp>
#include <ql/utilities/dataparsers.hpp>
#include <memory>

namespace QLMBinary::python {

    namespace {

        namespace ext = QuantLib::ext;

        struct Process {
            BlackScholesMarket::Process pointer;
        };

        QuantLib::Handle<QuantLib::Quote> quoteOf(Real value) {
            return QuantLib::Handle<QuantLib::Quote>(
                ext::make_shared<QuantLib::SimpleQuote>(value));
        }

        Process lognormal(Real spot, const Yields& rates, const Yields& dividends,
                          const Volatilities& volatilities) {
            return {ext::make_shared<QuantLib::GeneralizedBlackScholesProcess>(
                quoteOf(spot), dividends, rates, volatilities)};
        }

        Process withOwnLocalVolatility(Real spot, const Yields& rates, const Yields& dividends,
                                       const LocalVolatilities& volatilities) {
            return {ext::make_shared<QuantLib::GeneralizedBlackScholesProcess>(
                quoteOf(spot), dividends, rates, Volatilities(), volatilities)};
        }

        BlackScholesMarket marketOf(const std::vector<Process>& processes,
                                    const Matrix& correlation) {
            std::vector<BlackScholesMarket::Process> pointers;
            pointers.reserve(processes.size());
            for (const Process& process : processes)
                pointers.push_back(process.pointer);
            return {pointers, correlation};
        }

        //! Each is a date, an amount, and whether that is a fraction.
        QuantLib::DividendSchedule
        scheduleOf(const std::vector<std::tuple<Date, Real, bool>>& dividends) {
            QuantLib::DividendSchedule schedule;
            for (const auto& [date, amount, isFraction] : dividends)
                if (isFraction)
                    schedule.push_back(
                        ext::make_shared<QuantLib::FractionalDividend>(amount, date));
                else
                    schedule.push_back(ext::make_shared<QuantLib::FixedDividend>(amount, date));
            return schedule;
        }

        //! What the other QuantLib threw is thrown again as ours.
        Query rethrowing(Query query) {
            return [query = std::move(query)](Time t, Real price) {
                try {
                    return query(t, price);
                } catch (const nb::python_error& error) {
                    const nb::gil_scoped_acquire locked;
                    if (!error.matches(
                            nb::module_::import_("qlmbinary._errors").attr("Unreadable")))
                        throw;
                    QL_FAIL(nb::str(error.value()).c_str());
                }
            };
        }

        void bindCurves(nb::module_& module) {
            nb::class_<Clock>(module, "Clock").def(nb::init<std::string, Date, Date, Array>());
            nb::class_<Yields>(module, "Yields")
                .def_static("flat", flatYields)
                .def_static("daily", dailyYields);
            nb::class_<Volatilities>(module, "Volatilities")
                .def_static("flat", flatVolatilities)
                .def_static("daily", dailyVolatilities)
                .def_static("surface", [](const Clock& clock, const Query& variance) {
                    return impliedSurface(clock, rethrowing(variance));
                });
            nb::class_<LocalVolatilities>(module, "LocalVolatilities")
                .def_static("surface", [](const Clock& clock, const Query& volatility) {
                    return localSurface(clock, rethrowing(volatility));
                });
            nb::class_<Process>(module, "Process")
                .def_static("implied", lognormal)
                .def_static("local", withOwnLocalVolatility);
            module.def("after", [](const Date& date, const std::string& period) {
                return date + QuantLib::PeriodParser::parse(period);
            });
        }

    }

    void bindMarket(nb::module_& module) {
        using Market = BlackScholesMarket;
        bindCurves(module);
        const nb::class_<PythonReader> opaque(module, "Reader");
        nb::class_<Market>(module, "Market")
            .def_static("of", marketOf)
            .def("with_discount_curve", &Market::withDiscountCurve)
            .def("with_volatility_strike", &Market::withVolatilityStrike)
            .def("with_local_volatility", &Market::withLocalVolatility)
            .def("with_quanto",
                 [](const Market& market, Size asset, const Volatilities& volatilities,
                    Real correlation) {
                     return market.withQuanto(asset, volatilities, quoteOf(correlation));
                 })
            .def("with_dividends",
                 [](const Market& market, Size asset,
                    const std::vector<std::tuple<Date, Real, bool>>& dividends) {
                     return market.withDividends(asset, scheduleOf(dividends));
                 })
            .def("with_spot_lag",
                 [](const Market& market, Size asset, Integer days, const Date& first,
                    const std::vector<bool>& isBusinessDay) {
                     return market.withSpotLag(asset, days, dailyCalendar(first, isBusinessDay));
                 })
            .def("reader", [](const Market& market, const Date& today, bool paysToday,
                              bool hasSurfaces) {
                return std::make_shared<PythonReader>(
                    market, AsOf(today, paysToday ? AsOf::Today::Due : AsOf::Today::Paid),
                    hasSurfaces ? PythonReader::Surfaces::InPython : PythonReader::Surfaces::None);
            });
    }

}
