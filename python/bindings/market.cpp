#include "reader.hpp"
#include "tables.hpp"
#include <ql_mbinary/market/smilesurfaces.hpp>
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
                                       const LocalVolatilities& volatilities,
                                       const std::optional<Volatilities>& quotes) {
            return {ext::make_shared<QuantLib::GeneralizedBlackScholesProcess>(
                quoteOf(spot), dividends, rates, quotes.value_or(Volatilities()), volatilities)};
        }

        Process onSmile(Real spot, const Yields& rates, const Yields& dividends,
                        const FittedSmile& smile) {
            return {processOn(smile.smile(), quoteOf(spot), rates, dividends)};
        }

        //! The surfaces are quoted at the spots that the market has, which then move to the new.
        BlackScholesMarket withDynamicsAt(const BlackScholesMarket& market, int dynamics,
                                          const Array& spots) {
            BlackScholesMarket result = market.withSmileDynamics(SmileDynamics(dynamics));
            for (Size a = 0; a < spots.size(); ++a)
                dynamic_cast<QuantLib::SimpleQuote&>(**market.process(a)->stateVariable())
                    .setValue(spots[a]);
            return result;
        }

        BlackScholesMarket marketOf(const std::vector<Process>& processes,
                                    const Matrix& correlation) {
            std::vector<BlackScholesMarket::Process> pointers;
            pointers.reserve(processes.size());
            for (const Process& process : processes)
                pointers.push_back(process.pointer);
            return {pointers, correlation};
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
            using namespace nb::literals;
            nb::class_<Clock>(module, "Clock").def(nb::init<std::string, Date, Date, Array>());
            nb::class_<Yields>(module, "Yields")
                .def_static("flat", flatYields)
                .def_static("daily", dailyYields);
            nb::class_<Volatilities>(module, "Volatilities")
                .def_static("flat", flatVolatilities)
                .def_static("daily", dailyVolatilities)
                .def_static("surface", [](const Clock& clock, const Query& variance,
                                          const StrikeRange& strikes) {
                    return impliedSurface(clock, rethrowing(variance), strikes);
                });
            nb::class_<LocalVolatilities>(module, "LocalVolatilities")
                .def_static("surface", [](const Clock& clock, const Query& volatility) {
                    return localSurface(clock, rethrowing(volatility));
                });
            nb::class_<Process>(module, "Process")
                .def_static("implied", lognormal)
                .def_static("local", withOwnLocalVolatility, "spot"_a, "rates"_a, "dividends"_a,
                            "volatilities"_a, "quotes"_a.none())
                .def_static("fitted", onSmile);
            module.def("after", [](const Date& date, const std::string& period) {
                return date + QuantLib::PeriodParser::parse(period);
            });
        }

    }

    void bindMarket(nb::module_& module) {
        using Market = BlackScholesMarket;
        bindCurves(module);
        bindSmiles(module);
        nb::class_<PythonReader>(module, "Reader")
            .def("warnings", [](PythonReader& reader, const std::vector<int>& unused) {
                return reader.warningsWith(unused);
            });
        nb::class_<Market>(module, "Market")
            .def_static("of", marketOf)
            .def("with_discount_curve", &Market::withDiscountCurve)
            .def("with_volatility_strike", &Market::withVolatilityStrike)
            .def("with_local_volatility", &Market::withLocalVolatility)
            .def("with_smile_dynamics", withDynamicsAt)
            .def("with_quanto",
                 [](const Market& market, Size asset, const Volatilities& volatilities,
                    Real correlation) {
                     return market.withQuanto(asset, volatilities, quoteOf(correlation));
                 })
            .def("with_dividends",
                 [](const Market& market, Size asset, const Dividends& dividends) {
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
