#include "market.hpp"
#include "reader.hpp"
#include <ql_mbinary/storage/storedmarket.hpp>
#include <ql/utilities/dataparsers.hpp>
#include <memory>

namespace QLMBinary::python {

    namespace {

        std::vector<Real> vectorOf(const Array& numbers) {
            return {numbers.begin(), numbers.end()};
        }

        //! What the other QuantLib threw is thrown again as ours.
        SurfaceQuery rethrowing(SurfaceQuery query) {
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

        //! The kinds of curve that rates and volatilities share.
        template <class Curve>
        nb::class_<Curve> bindCurve(nb::module_& module, const char* name) {
            return nb::class_<Curve>(module, name)
                .def_static("flat",
                            [](const CurveClock& clock, Real level) { return Curve(clock, level); })
                .def_static("by_date",
                            [](const CurveClock& clock, const std::vector<Date>& dates,
                               const std::vector<Real>& levels, Volatility shift) {
                                return Curve(clock, LevelsByDate{dates, levels, shift});
                            })
                .def_static("daily", [](const CurveClock& clock, const Array& values,
                                        const std::vector<std::pair<Size, std::string>>& failures) {
                    return Curve(clock,
                                 DailyValues{vectorOf(values), {failures.begin(), failures.end()}});
                });
        }

        void bindCurves(nb::module_& module) {
            nb::class_<CurveClock>(module, "Clock")
                .def_static("actual", [](const Date& reference,
                                         Size days) { return CurveClock(reference, days); })
                .def_static("daily",
                            [](const Date& reference, const std::string& name, const Array& times) {
                                return CurveClock(reference, name, vectorOf(times));
                            });
            bindCurve<PlainRates>(module, "Yields")
                .def_static("integral", [](const CurveClock& clock, const Array& times,
                                           const Array& values) {
                    return PlainRates(clock, RateIntegral{vectorOf(times), vectorOf(values)});
                });
            bindCurve<PlainVolatility>(module, "Volatilities")
                .def_static("surface",
                            [](const CurveClock& clock, const SurfaceQuery& query, const Date& end,
                               const std::pair<Real, Real>& strikes) {
                                return PlainVolatility(
                                    clock, SurfaceFunction{rethrowing(query), end, strikes});
                            })
                .def_static("fitted",
                            [](const FittedSmile& smile) { return PlainVolatility(smile.smile()); })
                .def("has_smile", [](const PlainVolatility& surface, Real spot) {
                    return hasSmile(impliedViewOf(surface), spot);
                });
            module.def("after", [](const Date& date, const std::string& period) {
                return date + QuantLib::PeriodParser::parse(period);
            });
        }

        //! The exchange rate's volatility, correlation and strike.
        using Quanto = std::tuple<PlainVolatility, Real, Real>;

        //! Heston's five parameters, and the mixing.
        using Stochastic = std::tuple<Real, Real, Real, Real, Real, Real>;

        PlainAsset assetOf(Real spot, const PlainRates& rates, const PlainRates& dividendYields,
                           const std::optional<PlainVolatility>& implied,
                           const std::optional<PlainVolatility>& local,
                           std::optional<Real> volatilityStrike, std::optional<Real> quotedSpot,
                           const Dividends& dividends, const std::optional<Quanto>& quanto,
                           const std::optional<SpotLag>& spotLag, int unused,
                           const std::optional<Stochastic>& stochastic) {
            PlainAsset asset{spot, rates, dividendYields, implied, local};
            asset.unused = UnusedVolatility(unused);
            AssetConventions& own = asset.conventions;
            own.volatilityStrike = volatilityStrike;
            own.quotedSpot = quotedSpot;
            own.dividends = scheduleOf(dividends);
            if (quanto)
                std::tie(asset.exchangeRateVolatility, asset.exchangeRateCorrelation,
                         own.exchangeRateStrike) = *quanto;
            if (stochastic) {
                const auto [v0, kappa, theta, sigma, rho, mixing] = *stochastic;
                own.stochastic = {{v0, kappa, theta, sigma, rho}, mixing};
            }
            if (spotLag) {
                own.spotLag = std::get<0>(*spotLag);
                own.deliveryCalendar = deliveryCalendarOf(*spotLag);
            }
            return asset;
        }

        PlainMarket marketOf(const Date& today, bool paysToday,
                             const std::vector<PlainAsset>& assets, const Matrix& correlation,
                             const std::optional<PlainRates>& discountCurve, bool isLocal,
                             std::optional<int> dynamics, const std::vector<std::string>& names,
                             const std::optional<Matrix>& varianceCorrelation) {
            PlainMarket market{today, paysToday};
            market.assets = assets;
            market.correlation = correlation;
            market.discountCurve = discountCurve;
            market.isLocal = isLocal;
            market.names = names;
            market.varianceCorrelation = varianceCorrelation.value_or(Matrix());
            if (dynamics)
                market.dynamics = SmileDynamics(*dynamics);
            return market;
        }

        std::string marketText(PlainMarket market, Size daysPerYear) {
            market.daysPerYear = daysPerYear;
            return released([&] { return storedText(market); });
        }

        //! Checked, in the latest version, and with no key left to its default.
        std::string restatedMarket(const nb::bytes& text) {
            const std::string_view view(text.c_str(), text.size());
            return released([&] { return storedText(readStoredMarket(view)); });
        }

    }

    QuantLib::DividendSchedule scheduleOf(const Dividends& dividends) {
        namespace ext = QuantLib::ext;
        QuantLib::DividendSchedule schedule;
        for (const auto& [date, amount, isFraction] : dividends)
            if (isFraction)
                schedule.push_back(ext::make_shared<QuantLib::FractionalDividend>(amount, date));
            else
                schedule.push_back(ext::make_shared<QuantLib::FixedDividend>(amount, date));
        return schedule;
    }

    QuantLib::Calendar deliveryCalendarOf(const SpotLag& lag) {
        ClosedDays closed{{}, std::get<2>(lag)};
        for (int day : std::get<1>(lag))
            closed.weekend.push_back(QuantLib::Weekday(day));
        return calendarOf(closed);
    }

    void bindMarket(nb::module_& module) {
        using namespace nb::literals;
        bindCurves(module);
        bindSmiles(module);
        nb::class_<PythonReader>(module, "Reader", nb::dynamic_attr())
            .def("warnings", [](const PythonReader& reader) {
                return reader.warnings(ReadingRules::Smiles::Expected);
            });
        nb::class_<PlainAsset>(module, "Asset")
            .def_static("of", assetOf, "spot"_a, "rates"_a, "dividend_yields"_a, "implied"_a.none(),
                        "local"_a.none(), "strike"_a.none(), "quoted_spot"_a.none(), "dividends"_a,
                        "quanto"_a.none(), "spot_lag"_a.none(), "unused"_a, "stochastic"_a.none());
        nb::class_<PlainMarket>(module, "Market")
            .def_static("of", marketOf, "today"_a, "pays_today"_a, "assets"_a, "correlation"_a,
                        "discounts"_a.none(), "is_local"_a, "dynamics"_a.none(), "names"_a,
                        "variance_correlation"_a.none())
            .def_static("restated", restatedMarket)
            .def("text", marketText)
            .def("reader", [](const PlainMarket& market, bool hasSurfaces) {
                using Surfaces = PythonReader::Surfaces;
                return std::make_shared<PythonReader>(market, hasSurfaces ? Surfaces::InPython
                                                                          : Surfaces::None);
            });
    }

}
