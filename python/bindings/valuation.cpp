#include "reader.hpp"
#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/multivariatenormal.hpp>
#include <ql_mbinary/models/readmarket.hpp>

#include <ql_mbinary/risk/replication.hpp>
#include <ql_mbinary/risk/status.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <memory>
#include <utility>

namespace QLMBinary::python {

    namespace {

        //! A contract that is priced again at once, as on a ladder, is not analysed again.
        thread_local std::shared_ptr<Trade> lastTrade;

        std::shared_ptr<Trade> keptTradeOn(const PythonReader& reader, const Contract& contract,
                                           const std::shared_ptr<const History>& history) {
            const Curves curves = curvesFor(contract, reader);
            std::shared_ptr<Trade> last = std::exchange(lastTrade, nullptr);
            if (last && Expression::of(last->contract) == Expression::of(contract) &&
                last->history == history && last->asOf == reader.asOf() && last->curves == curves &&
                last->names == reader.names())
                return last;
            last.reset();
            return std::make_shared<Trade>(contract, history, reader.asOf(), curves,
                                           reader.names());
        }

        class Valuation {
          public:
            Valuation(const Contract& contract, const TradeRecord& record, Reader reader,
                      const Tolerance& tolerance)
            : reader_(std::move(reader)), history_(record.historySoFar()) {
                released([&] {
                    std::shared_ptr<Trade> trade = keptTradeOn(*reader_, contract, history_);
                    price_ = std::make_unique<LastPrice>(trade, reader_, tolerance);
                    price_->with([this](const PricedTrade& priced) {
                        estimate = priced.estimate();
                        method = priced.method();
                        warnings = priced.warnings();
                        namedAssets = priced.trade().lowered.assetsRead;
                    });
                    lastTrade = std::move(trade);
                });
            }

            template <class Use>
            auto with(const Use& use) {
                return released([&] { return price_->with(use); });
            }

            //! A Greek by bucket, or its error.
            template <class... Arguments, class Member>
            static auto asking(Member member, PricedTrade::Of what) {
                return [member, what](Valuation& own, const Arguments&... arguments) {
                    return released([&] { return (*own.price_.*member)(arguments..., what); });
                };
            }

            //! The condition may outlast the contract, and so has its own reader of the same
            //! market.
            Pair probability(const Condition& condition, const Reader& reader,
                             const Tolerance& tolerance) const {
                return pairOf(released([&] {
                    if (reader == reader_)
                        return price_->probability(condition, tolerance);
                    const auto nothing = std::make_shared<Trade>(
                        Contract(), history_, reader->asOf(), Curves::Sloped, reader->names());
                    return LastPrice(nothing, reader, {}).probability(condition, tolerance);
                }));
            }

            template <class Member>
            auto ask(Member member) {
                return released([&] { return (*price_.*member)(); });
            }

            auto cashFlows() {
                std::vector<std::tuple<Date, Real, Real, Real, Real>> result;
                for (const TradeFlow& flow : ask(&LastPrice::cashFlows))
                    result.emplace_back(flow.date, flow.paid, flow.expected, flow.presentValue,
                                        flow.error);
                return result;
            }

            Pair expectedLife() { return pairOf(ask(&LastPrice::expectedLife)); }

            Estimate estimate;
            std::string method;
            std::vector<std::string> warnings;
            std::vector<Size> namedAssets; //!< by their numbers; none if it names none

          private:
            Reader reader_;
            std::shared_ptr<const History> history_;
            std::unique_ptr<LastPrice> price_;
        };

        //! Makes the queries that a price would, and no price.
        void rehearse(const Contract& contract, const TradeRecord& record, const Reader& reader,
                      const Tolerance& tolerance) {
            const auto history = record.historySoFar();
            released([&] {
                Trade trade(contract, history, reader->asOf(), curvesFor(contract, *reader),
                            reader->names());
                readMarket(*reader, trade.lowered.timeline,
                           withAccuracy({}, trade, *reader, tolerance), nullptr);
            });
        }

        auto byAsset(Real (PricedTrade::*greek)(Size, PricedTrade::Of)) {
            return [greek](Valuation& own) {
                return own.with([greek](PricedTrade& p) { return p.each(greek); });
            };
        }

        auto byPair(Real (PricedTrade::*greek)(Size, Size, PricedTrade::Of)) {
            return [greek](Valuation& own) {
                return own.with([greek](PricedTrade& p) { return p.eachPair(greek); });
            };
        }

        auto greekErrorsOf(Valuation& own) {
            const GreekErrors e = own.with([](PricedTrade& p) { return p.greekErrors(); });
            return std::tuple(e.deltas, e.gammas, e.vegas, e.dividendRhos,
                              e.correlationSensitivities, e.rho, e.theta);
        }

        auto holdingsOf(Valuation& own, Size mostTerms) {
            using Fixings = std::vector<std::tuple<Size, Date, Date>>;
            std::vector<
                std::tuple<Real, Pair, Fixings, Array, Matrix, Array, std::vector<int>, Date>>
                result;
            for (const Holding& holding :
                 own.with([=](PricedTrade& p) { return replicate(p, mostTerms); })) {
                const MBinary& b = holding.binary;
                Fixings fixings;
                for (const MBinary::Fixing& entry : b.fixings())
                    fixings.emplace_back(entry.asset, entry.date, entry.averagedFrom);
                std::vector<int> sides;
                for (MBinary::Side side : b.sides())
                    sides.push_back(int(side));
                result.emplace_back(holding.weight, pairOf(holding.value), fixings,
                                    b.payoffPowers(), b.conditionPowers(), b.levels(), sides,
                                    b.paymentDate());
            }
            return result;
        }

        std::pair<Date, int> eventOf(Valuation& own) {
            const TradeEvent event =
                own.with([](PricedTrade& p) { return nextEventOf(p.trade()); });
            return {event.date, int(event.kind)};
        }

        auto boundariesOf(Valuation& own) {
            std::vector<std::tuple<Date, Size, std::vector<Real>, std::vector<Size>>> result;
            for (const ChoiceBoundary& b : own.ask(&LastPrice::criticalPrices))
                result.emplace_back(b.date, b.asset, b.criticalPrices, b.alternatives);
            return result;
        }

        auto choiceProbabilitiesOf(Valuation& own) {
            std::vector<std::pair<Date, std::vector<Real>>> result;
            for (const ChoiceProbability& c : own.ask(&LastPrice::choiceProbabilities))
                result.emplace_back(c.date, c.alternatives);
            return result;
        }

    }

    void bindValuation(nb::module_& module) {
        nb::class_<Tolerance>(module, "Tolerance")
            .def(nb::init<>())
            .def_static("absolute", Tolerance::absolute)
            .def_static("relative", Tolerance::relative)
            .def("with_work_limit", &Tolerance::withWorkLimit);
        using Of = PricedTrade::Of;
        using Dates = std::vector<Date>;
        const auto vegaBuckets = [](Of what) {
            return Valuation::asking<Size, Dates, std::vector<Real>>(&LastPrice::vegaBuckets, what);
        };
        nb::class_<Valuation>(module, "Valuation")
            .def(nb::init<const Contract&, const TradeRecord&, Reader, const Tolerance&>())
            .def("price",
                 [](const Valuation& own) {
                     return std::tuple(own.estimate.value, own.estimate.error, own.method,
                                       own.warnings);
                 })
            .def("deltas", byAsset(&PricedTrade::delta))
            .def("gammas", byPair(&PricedTrade::gamma))
            .def("vegas", byAsset(&PricedTrade::vega))
            .def("dividend_rhos", byAsset(&PricedTrade::dividendRho))
            .def("correlation_sensitivities", byPair(&PricedTrade::correlationSensitivity))
            .def("rho",
                 [](Valuation& own) { return own.with([](PricedTrade& p) { return p.rho(); }); })
            .def("theta",
                 [](Valuation& own) { return own.with([](PricedTrade& p) { return p.theta(); }); })
            .def("greek_errors", greekErrorsOf)
            .def("vega_buckets", vegaBuckets(Of::Value))
            .def("vega_bucket_errors", vegaBuckets(Of::Error))
            .def("quote_vegas", Valuation::asking<Size>(&LastPrice::quoteVegas, Of::Value))
            .def("quote_vega_errors", Valuation::asking<Size>(&LastPrice::quoteVegas, Of::Error))
            .def("parameter_vegas", Valuation::asking<Size>(&LastPrice::parameterVegas, Of::Value))
            .def("parameter_vega_errors",
                 Valuation::asking<Size>(&LastPrice::parameterVegas, Of::Error))
            .def("rho_buckets", Valuation::asking<Dates>(&LastPrice::rhoBuckets, Of::Value))
            .def("rho_bucket_errors", Valuation::asking<Dates>(&LastPrice::rhoBuckets, Of::Error))
            .def("dividend_sensitivities",
                 Valuation::asking<Size>(&LastPrice::dividendSensitivities, Of::Value))
            .def("dividend_sensitivity_errors",
                 Valuation::asking<Size>(&LastPrice::dividendSensitivities, Of::Error))
            .def_ro("named_assets", &Valuation::namedAssets)
            .def("ended_on",
                 [](Valuation& own) {
                     return own.with([](PricedTrade& p) { return endOf(p.trade()); });
                 })
            .def("next_event", eventOf)
            .def("cash_flows", &Valuation::cashFlows)
            .def("expected_life", &Valuation::expectedLife)
            .def("summary", [](Valuation& own) { return own.with(summaryOf); })
            .def("replication", holdingsOf)
            .def("critical_prices", boundariesOf)
            .def("choice_probabilities", choiceProbabilitiesOf)
            .def("probability", &Valuation::probability);
        module.def("rehearse", rehearse)
            .def("multivariate_normal_probability",
                 [](const Array& lower, const Array& upper, const Matrix& covariance,
                    const Tolerance& tolerance) {
                     return pairOf(released([&] {
                         return multivariateNormalProbability(lower, upper, covariance, tolerance);
                     }));
                 });
    }

}
