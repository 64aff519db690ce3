#include "market.hpp"
#include <ql_mbinary/calibration/chainfit.hpp>
#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/market/snapshot/termstructures.hpp>
#include <ql_mbinary/storage/storedsmile.hpp>
#include <map>

namespace QLMBinary::python {

    namespace {

        Real orNan(Real number) {
            return number == QuantLib::Null<Real>() ? std::numeric_limits<Real>::quiet_NaN()
                                                    : number;
        }

        Date dateOfSerial(Real serial) {
            return Date(Date::serial_type(serial));
        }

        QuantLib::Handle<QuantLib::YieldTermStructure>
        curveIfAny(const std::optional<PlainRates>& rates) {
            return rates ? termStructureOf(*rates)
                         : QuantLib::Handle<QuantLib::YieldTermStructure>();
        }

        SmileTerms termsOf(const Date& today, std::optional<Real> spot,
                           const std::optional<PlainRates>& rates,
                           const std::optional<PlainRates>& yields, const Dividends& dividends,
                           bool isAmerican) {
            return {spot.value_or(QuantLib::Null<Real>()),
                    today,
                    curveIfAny(rates),
                    curveIfAny(yields),
                    scheduleOf(dividends),
                    isAmerican ? QuantLib::Exercise::American : QuantLib::Exercise::European};
        }

        //! A row is expiry, strike, sign, bid, ask, and whether it is a volatility and a morning's.
        FittedSmile fitOptions(const Matrix& rows, const SmileTerms& terms) {
            std::vector<OptionQuote> quotes;
            for (Size i = 0; i < rows.rows(); ++i) {
                const Real* row = rows[i];
                quotes.push_back({dateOfSerial(row[0]), row[1], QuantLib::Option::Type(int(row[2])),
                                  row[3], row[4], OptionQuote::Unit(int(row[5])),
                                  OptionQuote::Settlement(int(row[6]))});
            }
            return released([&] { return fitSmile(quotes, terms); });
        }

        //! A row has the members of a DeltaQuote, in their order.
        FittedSmile fitDeltas(const Matrix& rows, const SmileTerms& terms) {
            std::vector<DeltaQuote> quotes;
            for (Size i = 0; i < rows.rows(); ++i) {
                const Real* row = rows[i];
                quotes.push_back({dateOfSerial(row[0]), row[1], row[2], row[3], row[4],
                                  DeltaQuote::Delta(int(row[5])),
                                  DeltaQuote::AtTheMoney(int(row[6])),
                                  DeltaQuote::Butterfly(int(row[7]))});
            }
            return released([&] { return fitSmile(quotes, terms); });
        }

        FittedSmile fitPillars(const PlainVolatility& surface, const SmileTerms& terms,
                               const std::optional<SpotLag>& lag) {
            const QuantLib::Calendar calendar =
                lag ? deliveryCalendarOf(*lag) : QuantLib::Calendar();
            return released([&] {
                return fitSurface(impliedViewOf(surface), terms, lag ? std::get<0>(*lag) : 0,
                                  calendar);
            });
        }

        //! A row is expiry, strike, sign, bid, model, used, inside, ask, and if it is a volatility.
        std::pair<Matrix, std::vector<std::string>> reportOf(const FittedSmile& smile) {
            const std::vector<FittedQuote>& report = smile.report();
            std::pair result(Matrix(report.size(), 9), std::vector<std::string>());
            for (Size i = 0; i < report.size(); ++i) {
                const FittedQuote& row = report[i];
                const std::array entries{Real(row.quote.expiry.serialNumber()),
                                         row.quote.strike,
                                         Real(row.quote.type),
                                         orNan(row.quote.bid),
                                         orNan(row.model),
                                         Real(row.used),
                                         Real(row.inside),
                                         orNan(row.quote.ask),
                                         Real(row.quote.unit)};
                std::copy(entries.begin(), entries.end(), result.first[i]);
                result.second.push_back(row.note);
            }
            return result;
        }

        //! For a plot: each bid and ask as a European's volatility at the close, or else zero.
        /*! What early exercise or a morning settlement adds to the model's value is taken off. */
        Matrix quotedVolatilitiesOf(const FittedSmile& smile) {
            Matrix result(smile.report().size(), 2, 0.0);
            std::map<Date, ImpliedSurface::Section> sections;
            for (Size i = 0; i < result.rows(); ++i) {
                const FittedQuote& row = smile.report()[i];
                const Date& date = row.quote.expiry;
                if (date <= smile.today())
                    continue;
                if (sections.count(date) == 0)
                    sections.emplace(date, smile.smile()->section(smile.smile()->timeOf(date)));
                ImpliedSurface::Section& section = sections.at(date);
                const Real own = section.at(row.quote.strike), root = std::sqrt(section.time),
                           k = std::log(row.quote.strike / section.forward());
                for (Size side : {0, 1}) {
                    const Real excess =
                                   orNan(side == 0 ? row.quote.bid : row.quote.ask) - row.model,
                               volatility =
                                   row.quote.unit == OptionQuote::Unit::Volatility
                                       ? own + excess
                                       : impliedDeviation(k, blackTimeValue(k, own * root) +
                                                                 excess / (smile.discount(date) *
                                                                           section.forward())) /
                                             root;
                    result[i][side] = std::isfinite(volatility) ? volatility : 0.0;
                }
            }
            return result;
        }

        Array volatilitiesOf(const FittedSmile& smile, const Date& date, Array strikes) {
            // The public member checks the date and each strike; one section then serves them all.
            for (Real strike : strikes)
                if (!(strike > 0.0 && strike < QuantLib::Null<Real>()))
                    smile.volatility(date, strike);
            smile.discount(date);
            ImpliedSurface::Section section = smile.smile()->section(smile.smile()->timeOf(date));
            for (Real& strike : strikes)
                strike = section.at(strike);
            return strikes;
        }

        auto dailyDiscounts(RateIntegral Carry::*curve) {
            return [curve](const FittedSmile& smile, Size days) {
                Array discounts(days);
                for (Size day = 0; day < days; ++day)
                    discounts[day] =
                        std::exp(-(smile.smile()->carry().*curve)(Real(day) / daysPerYear));
                return discounts;
            };
        }

        auto rateIntegral(RateIntegral Carry::*curve) {
            return [curve](const FittedSmile& smile) {
                const RateIntegral& own = smile.smile()->carry().*curve;
                return std::pair(Array(own.times.begin(), own.times.end()),
                                 Array(own.values.begin(), own.values.end()));
            };
        }

        //! The end of each period in years, and its local volatilities at some prices.
        std::pair<Array, Matrix> periodsOf(const FittedSmile& smile, const Array& prices) {
            const auto& periods = smile.smile()->spline().periods;
            std::pair result(Array(periods.size()), Matrix(prices.size(), periods.size()));
            for (Size p = 0; p < periods.size(); ++p) {
                result.first[p] = periods[p].end;
                for (Size i = 0; i < prices.size(); ++i)
                    result.second[i][p] = smile.smile()->localVolatility(periods[p].end, prices[i]);
            }
            return result;
        }

        Dividends dividendsOf(const FittedSmile& smile) {
            Dividends result;
            for (const auto& [date, cash, fraction] : smile.smile()->record().schedule)
                result.emplace_back(date, cash + fraction, fraction > 0.0);
            return result;
        }

    }

    void bindSmiles(nb::module_& module) {
        using namespace nb::literals;
        nb::class_<SmileTerms>(module, "SmileTerms")
            .def_static("of", termsOf, "today"_a, "spot"_a.none(), "rates"_a.none(),
                        "yields"_a.none(), "dividends"_a, "is_american"_a);
        nb::class_<FittedSmile>(module, "Smile")
            .def_static("of_options", fitOptions)
            .def_static("of_deltas", fitDeltas)
            .def_static("of_surface", fitPillars, "surface"_a, "terms"_a, "spot_lag"_a.none())
            .def_static("from_text", [](const std::string& text) { return readStoredSmile(text); })
            .def("text", [](const FittedSmile& smile) { return storedText(smile); })
            .def("today", [](const FittedSmile& smile) { return smile.today(); })
            .def("spot", &FittedSmile::spot)
            .def("forward", &FittedSmile::forward)
            .def("discount", &FittedSmile::discount)
            .def("volatilities", volatilitiesOf)
            .def("local_volatilities",
                 [](const FittedSmile& smile, const Date& date, Array prices) {
                     for (Real& price : prices)
                         price = smile.localVolatility(date, price);
                     return prices;
                 })
            .def("daily_discounts", dailyDiscounts(&Carry::rate))
            .def("daily_yield_discounts", dailyDiscounts(&Carry::yield))
            .def("rate_integral", rateIntegral(&Carry::rate))
            .def("yield_integral", rateIntegral(&Carry::yield))
            .def("periods", periodsOf)
            .def("dividends", dividendsOf)
            .def("report", reportOf)
            .def("quoted_volatilities", quotedVolatilitiesOf)
            .def("warnings",
                 [](const FittedSmile& smile) { return smile.smile()->record().warnings; })
            .def("shifted", [](const FittedSmile& smile, Volatility shift) {
                return released([&] { return smile.withVolatilityShift(shift); });
            });
    }

}
