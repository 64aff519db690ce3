// Local volatility and cash dividends, against simulation, finite differences and one volatility.
#include "../fixtures/desknotes.hpp"
#include "../fixtures/localmarkets.hpp"
#include "measure.hpp"
#include <cstdio>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/pricingengines/barrier/fdblackscholesbarrierengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/version.hpp>

namespace Fixtures {

    namespace {

        Real withBuckets(const MBinaryOption& option) {
            const Real value = allGreeks(option);
            for (Size a = 0; a < option.deltas().size(); ++a) {
                option.vegaBuckets(a, every(8, 90),
                                   {50.0, 60.0, 70.0, 80.0, 90.0, 100.0, 110.0, 130.0});
                option.dividendSensitivities(a);
            }
            option.rhoBuckets(every(8, 90));
            return value;
        }

        void printRow(const char* name, Real tolerance, Real error, Real seconds,
                      const std::string& peer, Real peerError, Real peerSeconds) {
            std::printf("| %s | %.0e | %.0e | %s | %s | %.0e | %s | %.3g |\n", name, tolerance,
                        error, duration(seconds).c_str(), peer.c_str(), peerError,
                        duration(peerSeconds).c_str(), peerSeconds / seconds);
            std::fflush(stdout);
        }

        const DeskNote skewedNote{
            "",  3,  0.85, 8, 90, 2, AutocallTerms::Caller::Level, DeskNote::KnockIn::AtMaturity,
            0.0, 0.0};

        // The rival's time is scaled to four standard errors of 1e-2.
        void raceSimulation() {
            Market market = skewedNote.market();
            const BlackScholesMarket local = cev(market);
            for (Size i = 0; i < market.assets.size(); ++i)
                market.processes[i] = local.process(i);
            const Timed own = timed([&] {
                return optionOn(local, skewedNote.contract(), Tolerance::absolute(1e-2)).NPV();
            });
            const auto race = [&](const char* peer, MakeMCMBinaryEngine<PseudoRandom> engine,
                                  Size paths) {
                Real error = 0.0;
                const Timed other = timed([&] {
                    const Priced found = priced(withEngine(
                        MBinaryOption(skewedNote.contract()),
                        engine.withStepsPerYear(52).withSamples(paths).withControlVariate()));
                    error = 4.0 * found.error;
                    return found.value;
                });
                printRow("skewed 3", 1e-2, std::fabs(own.value - 98.87835), own.seconds, peer, 1e-2,
                         other.seconds * std::pow(error / 1e-2, 2.0));
            };
            race("our Monte Carlo engine, on the processes",
                 MakeMCMBinaryEngine<PseudoRandom>(market.array()), 50000);
            race("the same, on the market", MakeMCMBinaryEngine<PseudoRandom>(local), 500000);
        }

        void raceBarrier() {
            const Process process = cev(Asset(100.0, 0.25, 0.01, 0.04));
            const BarrierOption option(Barrier::DownOut, 85.0, 0.0, plain(Option::Call, 100.0),
                                       expiring(360));
            const auto ours = [&](Real tolerance) {
                return with<MBinaryBarrierEngine>(option,
                                                  BlackScholesMarket(process).withLocalVolatility(),
                                                  Tolerance::absolute(tolerance))
                    .NPV();
            };
            const auto theirs = [&](Size points) {
                return with<FdBlackScholesBarrierEngine>(option, process, points / 2, points, 0,
                                                         FdmSchemeDesc::Douglas(), true)
                    .NPV();
            };
            const Real exact = ours(1e-7);
            Size points = 100;
            // One grid may be near by luck, so the next two must be as well.
            for (Size next = points, near = 0; near < 3 && next < 6400; next += next / 4) {
                near = std::fabs(theirs(next) - exact) <= 1e-4 ? near + 1 : 0;
                points = near == 1 ? next : points;
            }
            const auto [own, other] =
                timedInTurns([&] { return ours(1e-5); }, [&] { return theirs(points); });
            printRow("continuous barrier under CEV", 1e-5, std::fabs(own.value - exact),
                     own.seconds,
                     "FdBlackScholesBarrierEngine, " + std::to_string(points / 2) + " x " +
                         std::to_string(points),
                     std::fabs(other.value - exact), other.seconds);
        }

        void raceAmerican() {

            const Process process = Asset(100.0, 0.25, 0.0, 0.04).process;
            const DividendSchedule dividends =
                cashDividends({{60, 2.0}, {150, 2.0}, {240, 2.0}, {330, 2.0}});
            const auto exercise = ext::make_shared<AmericanExercise>(day(0), day(360));
            const VanillaOption option(plain(Option::Call, 90.0), exercise);
            const auto theirs = [&] {
#if QL_HEX_VERSION >= 0x013000f0
                return with<FdBlackScholesVanillaEngine>(option, process, dividends, 800, 800)
                    .NPV();
#else
                return with<FdBlackScholesVanillaEngine>(
                           DividendVanillaOption(plain(Option::Call, 90.0), exercise,
                                                 {day(60), day(150), day(240), day(330)},
                                                 std::vector<Real>(4, 2.0)),
                           process, 800, 800)
                    .NPV();
#endif
            };
            const auto [own, other] = timedInTurns(
                [&] {
                    return with<MBinaryVanillaEngine>(
                               option, BlackScholesMarket(process).withDividends(0, dividends),
                               Tolerance::absolute(1e-6))
                        .NPV();
                },
                theirs);
            constexpr Real exact = 13.7173503609;
            printRow("American call, four cash dividends", 1e-6, std::fabs(own.value - exact),
                     own.seconds, "FdBlackScholesVanillaEngine, 800 x 800",
                     std::fabs(other.value - exact), other.seconds);
        }

        void printCost(const char* name, const DeskNote& note, const BlackScholesMarket& market,
                       Real tolerance) {
            const auto option = [&] {
                return optionOn(market, note.contract(), Tolerance::absolute(tolerance));
            };
            const auto [own, flat] =
                timedInTurns([&] { return option().NPV(); },
                             [&] {
                                 return note.market()
                                     .price(note.contract(), Tolerance::absolute(tolerance))
                                     .value;
                             });
            const Timed all = timed([&] { return withBuckets(option()); });
            std::printf("| %s | %.0e | %s | %.1f | %.1f |\n", name, tolerance,
                        duration(own.seconds).c_str(), own.seconds / flat.seconds,
                        all.seconds / own.seconds);
            std::fflush(stdout);
        }

    }

    void benchmarkSmile() {
        std::printf("| Work | Our tolerance | Our error | Our time | Peer | Its error | Its time | "
                    "Faster by |\n|---|---|---|---|---|---|---|---|\n");
        raceSimulation();
        raceBarrier();
        raceAmerican();
        std::printf("\n| Note | Tolerance | Our time | Over the time at one volatility | "
                    "With Greeks and buckets, in prices |\n|---|---|---|---|---|\n");
        const DeskNote& daily = deskNote("daily 3");
        printCost("skewed 3", skewedNote, cev(skewedNote.market()), 1e-3);
        printCost("daily 3 under CEV", daily, cev(daily.market()), 1e-3);
        printCost("skewed 3's terms on market-like surfaces", skewedNote,
                  marketLike(skewedNote.market()), 1e-2);
        printCost("daily 3 on market-like surfaces", daily, marketLike(daily.market()), 1e-2);
    }

}
