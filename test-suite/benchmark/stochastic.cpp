// Stochastic volatility, against QuantLib's finite differences and against simulation.

#include "fixtures/heston.hpp"
#include "fixtures/listedmarket.hpp"
#include "measure.hpp"
#include "peers.hpp"
#include <ql_mbinary/instruments/lastprice.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/valuation/methodlist.hpp>
#include <ql/pricingengines/barrier/fdhestonbarrierengine.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/vanilla/fdhestonvanillaengine.hpp>
#if __has_include(<ql/models/equity/hestonslvfdmmodel.hpp>)
#include <ql/models/equity/hestonslvfdmmodel.hpp>
#else
#include <ql/experimental/models/hestonslvfdmmodel.hpp>
#endif
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <functional>
#include <vector>

namespace Fixtures {

    namespace {

        //! An error is the true one where that is known, and otherwise a bound.
        struct Side {
            Real seconds, error;
        };

        void printSides(const char* work, const Side& ours, const Side& rival) {
            std::printf("| %s | %s | %.1e | %s | %.1e | %.1f |\n", work,
                        duration(ours.seconds).c_str(), ours.error, duration(rival.seconds).c_str(),
                        rival.error, rival.seconds / ours.seconds);
            std::fflush(stdout);
        }

        Side sideOf(const std::function<Real()>& price, Real exact) {
            const Timed run = timed(price);
            return {run.seconds, std::fabs(run.value - exact)};
        }

        Side boundedSide(const std::function<MBinaryOption()>& option) {
            const Timed run = timed([&] { return option().errorEstimate(); });
            return {run.seconds, run.value};
        }

        //! A simulation's time, had it gone on to another error.
        Side scaledTo(const Side& run, Real error) {
            return {run.seconds * std::pow(run.error / error, 2.0), error};
        }

        void raceHestonAmerican() {
            const HestonAsset heston{{0.0625, 5.0, 0.16, 0.9, 0.1}, 10.0, 0.1, 0.0};
            const VanillaOption put(plain(Option::Put, 10.0),
                                    ext::make_shared<AmericanExercise>(day(0), day(90)));
            constexpr Real exact = 0.520030;
            printSides(
                "American put at 1e-5",
                sideOf(
                    [&] {
                        return optionOn(heston.market(),
                                        american(Option::Put, asset(0), 10.0, day(0), day(90)),
                                        Tolerance::absolute(1e-5))
                            .NPV();
                    },
                    exact),
                sideOf(
                    [&] {
                        return with<FdHestonVanillaEngine>(put, heston.model(), 200, 400, 100)
                            .NPV();
                    },
                    exact));
        }

        void raceHestonBarrier() {
            const HestonAsset heston{{0.04, 2.5, 0.04, 0.66, -0.8}, 100.0, 0.05, 0.0};
            const BarrierOption call(Barrier::UpOut, 135.0, 0.0, plain(Option::Call, 100.0),
                                     expiring(360));
            const Contract contract = when(continuousMaximum(0, day(0), day(360)) < 135.0,
                                           european(Option::Call, asset(0), 100.0, day(360)));
            constexpr Real exact = 9.15495;
            printSides(
                "up-and-out call at 1e-4",
                sideOf(
                    [&] {
                        return optionOn(heston.market(), contract, Tolerance::absolute(1e-4)).NPV();
                    },
                    exact),
                sideOf(
                    [&] {
                        return with<FdHestonBarrierEngine>(call, heston.model(), 200, 400, 100)
                            .NPV();
                    },
                    exact));
        }

        void raceHestonNote() {
            DeskNote note = listedNotes()[1];
            note.assets = 1;
            note.dates = 8;
            const HestonAsset heston{wildHeston};
            const Side simulated = boundedSide([&] {
                MBinaryOption option(note.contract());
                option.setPricingEngine(MakeMCMBinaryEngine<>(heston.process())
                                            .withStepsPerYear(360)
                                            .withSamples(10000));
                return option;
            });
            printSides("daily knock-in at 1e-3", boundedSide([&] {
                           return optionOn(heston.market(), note.contract(),
                                           Tolerance::absolute(1e-3));
                       }),
                       scaledTo(simulated, 1e-3));
        }

        // Our time is that of a whole first price, with its tables, its fits and its sweeps.
        void raceLeverageFit() {
            const Date end = day(720);
            const Process process = listedMarket(1).process(0);
            const Real forward = process->x0() * process->dividendYield()->discount(end) /
                                 process->riskFreeRate()->discount(end);
            const auto put = [&](Real strike) {
                return european(Option::Put, asset(0), strike, end);
            };
            const auto worstMiss = [&](const std::function<Real(Real)>& price) {
                Real worst = 0.0;
                for (Real strike : {0.8 * process->x0(), process->x0(), 1.2 * process->x0()}) {
                    const auto volatility = [&](Real value) {
                        return blackFormulaImpliedStdDev(Option::Put, strike, forward, value,
                                                         process->riskFreeRate()->discount(end),
                                                         0.0, Null<Real>(), 1e-10) /
                               std::sqrt(2.0);
                    };
                    worst = std::max(
                        worst, std::fabs(volatility(price(strike)) -
                                         volatility(optionOn(listedMarket(1), put(strike)).NPV())));
                }
                return worst;
            };
            const auto ours = [&](Real strike) {
                return optionOn(allStochastic(listedMarket(1)), put(strike),
                                Tolerance::absolute(0.05))
                    .NPV();
            };

            const auto [v0, kappa, theta, sigma, rho] = wildHeston;
            const auto model = ext::make_shared<HestonModel>(ext::make_shared<HestonProcess>(
                process->riskFreeRate(), process->dividendYield(), process->stateVariable(), v0,
                kappa, theta, sigma, rho));
            const HestonSLVFokkerPlanckFdmParams grid{101,
                                                      101,
                                                      500,
                                                      50,
                                                      2.0,
                                                      2,
                                                      2,
                                                      0.1,
                                                      1e-4,
                                                      10000,
                                                      1e-5,
                                                      1e-5,
                                                      2.5e-6,
                                                      1.0,
                                                      0.1,
                                                      0.9,
                                                      1e-5,
                                                      FdmHestonGreensFct::Gaussian,
                                                      FdmSquareRootFwdOp::Log,
                                                      FdmSchemeDesc::ModifiedCraigSneyd()};
            ext::shared_ptr<LocalVolTermStructure> leverage;
            const Timed fit = timed([&] {
                leverage = HestonSLVFDMModel(process->localVolatility(), Handle<HestonModel>(model),
                                             end, grid)
                               .leverageFunction();
                return 0.0;
            });
            printSides("leverage to two years",
                       {timed([&] { return ours(process->x0()); }).seconds, worstMiss(ours)},
                       {fit.seconds, worstMiss([&](Real strike) {
                            return with<FdHestonVanillaEngine>(
                                       VanillaOption(plain(Option::Put, strike), expiring(720)),
                                       model, 200, 300, 100, 0, FdmSchemeDesc::Hundsdorfer(),
                                       leverage)
                                .NPV();
                        })});
        }

        //! The rival is given our leverage, on its own days and nodes.
        PlainSobol::Model stochasticPlainModel(const DeskNote& note,
                                               const BlackScholesMarket& market) {
            using namespace QLMBinary::detail;
            using PlainSobol::firstNode, PlainSobol::lastNode, PlainSobol::nodes;
            constexpr Size level = 3;
            const MarketReader reader(market);
            const Trade trade(note.contract(), nullptr, currentAsOf(), reader.curves(),
                              AssetNames(), allMethods());
            const MarketSnapshot snapshot = readMarket(reader, trade.lowered.timeline, {});
            const auto ours = modelOf(snapshot, trade.lowered.timeline);

            PlainSobol::Model model =
                listedPlainModel(note, {wildHeston.v0, wildHeston.kappa, wildHeston.theta,
                                        wildHeston.sigma, wildHeston.rho});
            const Real days = Real(note.apart) / model.stepsPerDate;
            float* table = model.localVolatilities.data();
            for (int k = 0; k < model.steps(); ++k)
                for (Size i = 0; i < note.assets; ++i, table += nodes) {
                    const Position from = 1.0 + days * k;
                    const Diffusion& own = ours->diffusions()->asset(i);
                    std::vector<Real> logPrices(nodes), factors(nodes, 1.0);
                    for (int node = 0; node < nodes; ++node)
                        logPrices[node] = std::log(own.forwardAfter(from + 0.5 * days)) +
                                          firstNode +
                                          Real(lastNode - firstNode) * node / (nodes - 1);
                    Leverage::of(own, level)->apply(from, from + days, logPrices, factors);
                    for (int node = 0; node < nodes; ++node)
                        table[node] *= float(std::sqrt(factors[node]));
                }
            return model;
        }

        void raceStochasticWorstOf() {
            const DeskNote& note = listedNotes()[0];
            Priced price{};
            const Side ours = boundedSide([&] {
                MBinaryOption option = optionOn(allStochastic(listedMarket()), note.contract(),
                                                Tolerance::absolute(2e-2).withWorkLimit(5000.0));
                price = priced(option);
                return option;
            });
            const PlainSobol::Model model =
                stochasticPlainModel(note, allStochastic(listedMarket()));
            PlainSobol::Result result{};
            const Timed run = timed([&] { return (result = PlainSobol::price(model, 16)).value; });
            std::fprintf(stderr, "%s: %.3f, and by the rival %.3f +- %.3f\n", note.name,
                         price.value, result.value, 4.0 * result.standardError);
            printSides("listed quarterly at 2e-2", ours,
                       scaledTo({run.seconds, 4.0 * result.standardError}, ours.error));
        }

    }

    void benchmarkStochastic() {
        std::printf("| Work | Our time | Our error | The rival's time | Its error | Times faster "
                    "|\n|---|---|---|---|---|---|\n");
        for (const auto& [name, race] : {std::pair("American", &raceHestonAmerican),
                                         {"up-and-out", raceHestonBarrier},
                                         {"daily", raceHestonNote},
                                         {"leverage", raceLeverageFit},
                                         {"listed", raceStochasticWorstOf}})
            if (isPicked(name))
                race();
    }

}
