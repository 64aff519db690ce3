// Baskets, Asians and targets against QuantLib's best, and a basket note against the hand-coded
// rival.

#include "fixtures/sums.hpp"
#include "measure.hpp"
#include "peers.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/asian/mc_discr_arith_av_price.hpp>
#if QL_HEX_VERSION >= 0x013700f0
#include <ql/pricingengines/asian/choiasianengine.hpp>
#include <ql/pricingengines/basket/choibasketengine.hpp>
#endif
#include <cmath>
#include <cstdio>
#include <functional>
#include <string>
#include <vector>

namespace Fixtures {

    namespace {

        struct Peer {
            std::string name;
            std::function<PeerRun()> run;
        };

        // The exact value is our own, to a hundredth of the tolerance; the tests check it.
        void printRace(const char* name, const Market& market,
                       const std::function<Contract()>& contract, Real tolerance, const Peer& peer,
                       std::function<Real()> ours = nullptr) {
            const Real exact =
                market.price(contract(), Tolerance::absolute(0.01 * tolerance)).value;
            const auto option = [&] {
                return market.option(contract(), Tolerance::absolute(tolerance));
            };
            const auto price = [&] { return option().NPV(); };
            if (!ours)
                ours = price;
            PeerRun found;
            const auto [own, other] =
                timedInTurns(ours, [&] { return (found = peer.run()).value(); });
            const auto [alone, all] = timedInTurns(price, [&] { return allGreeks(option()); });
            std::printf("| %s | %.0e | %.0e | %s | %s | %.0e | %s | %.3g | %.1f |\n", name,
                        tolerance, std::fabs(own.value - exact), duration(own.seconds).c_str(),
                        peer.name.c_str(), found.typicalError(exact),
                        duration(other.seconds).c_str(), other.seconds / own.seconds,
                        all.seconds / alone.seconds);
            std::fflush(stdout);
        }

        DiscreteAveragingAsianOption asianCall(const std::vector<Date>& dates) {
            return {Average::Arithmetic,
                    0.0,
                    0,
                    dates,
                    plain(Option::Call, 95.0),
                    ext::make_shared<EuropeanExercise>(dates.back())};
        }

        void raceAsian(const char* name, const std::vector<Date>& dates, Real tolerance,
                       const Peer& peer) {
            printRace(
                name, referenceMarket(1),
                [&] { return arithmeticAveragePrice(Option::Call, asset(0), 95.0, dates); },
                tolerance, peer);
        }

#if QL_HEX_VERSION >= 0x013700f0
        // The least whole lambda from which the rival stays within the tolerance.
        Real leastLambda(const std::function<Real(Real)>& value, Real exact, Real tolerance) {
            Real lambda = 1.0;
            while (std::fabs(value(lambda) - exact) > tolerance ||
                   std::fabs(value(lambda + 1.0) - exact) > tolerance)
                lambda += 1.0;
            return lambda;
        }

        void raceBasket(const char* name, const Market& market, const std::vector<Real>& weights,
                        Integer days) {
            const BasketOption option(
                ext::make_shared<AverageBasketPayoff>(plain(Option::Call, 100.0),
                                                      Array(weights.begin(), weights.end())),
                expiring(days));
            const auto choi = [&](Real lambda) {
                return with<ChoiBasketEngine>(option, market.processes, market.correlation, lambda)
                    .NPV();
            };
            const auto contract = [&] { return basketCall(weights, 100.0, days); };
            const Real lambda =
                leastLambda(choi, market.price(contract(), Tolerance::absolute(1e-8)).value, 1e-6);
            printRace(name, market, contract, 1e-6,
                      {"ChoiBasketEngine, lambda " + std::to_string(int(lambda)),
                       [&] { return choi(lambda); }});
        }

        void raceSpread() {
            const Market market = spreadMarket();
            const BasketOption option(
                ext::make_shared<SpreadBasketPayoff>(plain(Option::Call, 4.0)), expiring(360));
            const auto theirs =
                with<ChoiBasketEngine>(option, market.processes, market.correlation, 3.0);
            const auto ours =
                with<MBinaryBasketEngine>(option, market.market(), Tolerance::absolute(1e-7));

            const auto repriced = [&](const Instrument& held) {
                market.assets[0].spot->setValue(101.0);
                market.assets[0].spot->setValue(100.0);
                return held.NPV();
            };
            printRace(
                "spread of 2, repriced with Greeks", market,
                [] {
                    return basketCall({1.0, -1.0}, 4.0, 360);
                },
                1e-7, {"ChoiBasketEngine, lambda 3", [&] { return repriced(theirs); }},
                [&] { return repriced(ours); });
        }

        void raceChoi() {
            raceBasket("basket of 4", fourAlike(0.5), std::vector<Real>(4, 0.25), 1800);
            raceBasket("basket of 7", sevenIndices(), sevenWeights(), 360);
            raceSpread();
            const Process process = referenceMarket(1).processes[0];
            for (const std::vector<Date>& dates : {every(12, 30), every(50, 7)})
                raceAsian(dates.size() == 12 ? "Asian, 12 fixings" : "Asian, 50 fixings", dates,
                          1e-8,
                          {"ChoiAsianEngine, lambda 10", [&] {
                               return with<ChoiAsianEngine>(asianCall(dates), process, 10.0).NPV();
                           }});
        }
#else
        void raceChoi() {
            std::printf("| Choi's engines need QuantLib 1.37 or later | | | | | | | | |\n");
        }
#endif

        // Both sides sample, so our tolerance is the rival's bound of four standard errors.
        void raceBasketNote(const Market& market, const PlainSobol::Model& model, int log2Points,
                            Real exact) {
            const Real bound = 4.0 * PlainSobol::price(model, log2Points).standardError;
            const auto option = [&] {
                return market.option(autocallable(meanPerformance(5), referenceAutocall()),
                                     Tolerance::absolute(bound));
            };
            const auto [own, other] =
                timedInTurns([&] { return option().NPV(); },
                             [&] { return PlainSobol::price(model, log2Points).value; });
            const Timed all = timed([&] { return allGreeks(option()); });
            std::printf("| autocallable on a basket of 5 | %.0e | %.0e | %s | hand-coded Sobol, 16 "
                        "x 2^%d points | %.0e | %s | %.3g | %.1f |\n",
                        bound, std::fabs(own.value - exact), duration(own.seconds).c_str(),
                        log2Points, std::fabs(other.value - exact), duration(other.seconds).c_str(),
                        other.seconds / own.seconds, all.seconds / own.seconds);
        }

    }

    void benchmarkSums() {
        std::printf(
            "| Work | Our tolerance | Our error | Our time | Peer | Its error | Its time | Faster "
            "by | With Greeks, in prices |\n|---|---|---|---|---|---|---|---|---|\n");
        raceChoi();
        const Market market = referenceMarket(1);
        raceAsian("Asian, 250 fixings", every(250, 1), 1e-7,
                  {"MCDiscreteArithmeticAPEngine, 2^16 paths", [&] {
                       return withEngine(asianCall(every(250, 1)),
                                         MakeMCDiscreteArithmeticAPEngine<LowDiscrepancy>(
                                             market.processes[0])
                                             .withControlVariate()
                                             .withBrownianBridge()
                                             .withSamples(1U << 16U)
                                             .withSeed(42))
                           .NPV();
                   }});
        printRace(
            "target redemption forward, 24 fixings", market,
            [] { return targetRedemptionForward(asset(0), referenceTargetForward(24)); }, 1e-3,
            {"PathGenerator, 2^20 paths", [&] { return peerTargetForward(market, 1U << 20U); }});
        const Market five = referenceMarket(5);
        PlainSobol::Model model = plainModel(five, WorstOf::Autocallable);
        model.isOnMean = true;
        const Real exact = PlainSobol::price(model, 22).value;
        for (int log2Points : {14, 18})
            raceBasketNote(five, model, log2Points, exact);
    }

}
