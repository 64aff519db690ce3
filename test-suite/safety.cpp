// Threads, memory, the floating-point mode, and limits.
#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <array>
#include <cfenv>
#include <limits>
#include <thread>
#include <utility>
#include <vector>
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef __unix__
#include <csignal>
#include <sys/wait.h>
#include <unistd.h>
#endif
#ifdef _OPENMP
#include <omp.h>
#endif

BOOST_AUTO_TEST_SUITE(Safety)

namespace {

    // One trade for each method, each on its own market.
    std::vector<MBinaryOption> book() {
        return {
            referenceMarket(5).option(
                european(Option::Call, bestOf(firstAssets(5)), 100.0, day(360))),
            referenceMarket(1).option(bermudan(Option::Put, asset(0), 105.0, every(12, 30))),
            referenceMarket(1).option(fixedLookback(Option::Put, asset(0), 105.0, every(12, 30))),
            referenceMarket(3).option(barrierMax(3, every(6, 60)), Tolerance::absolute(1e-4)),
            referenceMarket(5).option(barrierMax(5, every(6, 60)), Tolerance::absolute(0.05))};
    }

    std::vector<Real> figuresOf(const std::vector<MBinaryOption>& options) {
        std::vector<Real> figures;
        for (const MBinaryOption& option : options)
            figures.insert(figures.end(), {option.NPV(), option.errorEstimate(),
                                           option.gammas()[0][0], option.rho()});
        Random random(1);
        figures.push_back(
            randomFactorBox(random, 12, 3, 0.8).estimate(Tolerance::absolute(1e-4)).value);
        return figures;
    }

}

BOOST_AUTO_TEST_CASE(separateInstrumentsPriceAtOnce) {
    // QuantLib's observers are not thread-safe, so the books are built here.
    const std::vector<std::vector<MBinaryOption>> books{book(), book(), book()};
    std::vector<std::vector<Real>> figures(books.size());
    std::vector<std::thread> threads;
    for (Size i = 0; i < books.size(); ++i)
        threads.emplace_back([&, i] { figures[i] = figuresOf(books[i]); });
    for (std::thread& thread : threads)
        thread.join();
    const std::vector<Real> alone = figuresOf(book());
    for (const auto& each : figures)
        BOOST_CHECK(each == alone);
}

BOOST_AUTO_TEST_CASE(copiesPriceAtOnce) {
    MBinaryOption original = referenceMarket(1).option(
        bermudan(Option::Put, asset(0), 105.0, every(52, 7)) +
        downAndOut(90.0, {day(0), day(90), day(180), day(270), day(360)}));
    const Real value = original.NPV();
    // Half of them price anew, and half take their Greeks from the price that they were copied
    // with.
    std::vector<MBinaryOption> copies(8, original);
    for (Size i = 0; i < copies.size(); i += 2)
        copies[i].setPricingEngine(referenceMarket(1).engine());
    std::vector<std::array<Real, 3>> figures(copies.size());
    std::vector<std::thread> threads;
    for (Size i = 0; i < copies.size(); ++i)
        threads.emplace_back([&, i] {
            figures[i] = {copies[i].NPV(), copies[i].gammas()[0][0],
                          copies[i].criticalPrices()[0].criticalPrices[0]};
        });
    for (std::thread& thread : threads)
        thread.join();
    for (const auto& each : figures)
        BOOST_CHECK(each == (std::array{value, original.gammas()[0][0],
                                        original.criticalPrices()[0].criticalPrices[0]}));
}

// Otherwise its observers would leave QuantLib's lists on the thread that prices next.
BOOST_AUTO_TEST_CASE(aPriceDoesNotKeepItsMarketAlive) {
    Process process = Asset(100.0, 0.25, 0.01, 0.04).process;
    const ext::weak_ptr<GeneralizedBlackScholesProcess> watched = process;
    MBinaryOption option =
        Market::of({std::exchange(process, nullptr)}).option(downAndOut(90.0, every(2, 180)));
    option.NPV();
    option.setPricingEngine(referenceMarket(1).engine());
    BOOST_CHECK(watched.expired());
}

#if defined(_OPENMP) && defined(__unix__)
BOOST_AUTO_TEST_CASE(aForkedChildGivesTheSameBits) {
    const int before = omp_get_max_threads();
    omp_set_num_threads(2);
    const std::vector<Real> parents = figuresOf(book());
    const pid_t child = fork();
    if (child == 0) {
        signal(SIGALRM, SIG_DFL);
        alarm(300); // a hang is a failure
        _exit(figuresOf(book()) == parents ? 0 : 1);
    }
    int status = -1;
    waitpid(child, &status, 0);
    BOOST_CHECK_EQUAL(status, 0);
    BOOST_CHECK(omp_get_max_threads() == 2 && figuresOf(book()) == parents);
    omp_set_num_threads(before);
}
#endif

#ifdef _OPENMP
BOOST_AUTO_TEST_CASE(bitsAreTheSameOnOneAndTwoThreads) {
    const int before = omp_get_max_threads();
    omp_set_num_threads(1);
    const std::vector<Real> one = figuresOf(book());
    omp_set_num_threads(2);
    BOOST_CHECK(figuresOf(book()) == one);
    omp_set_num_threads(before);
}
#endif

BOOST_AUTO_TEST_CASE(theFloatingPointModeIsLeftAlone) {
    std::fesetround(FE_UPWARD);
    figuresOf(book());
    const int rounding = std::fegetround();
    std::fesetround(FE_TONEAREST);
    BOOST_CHECK_EQUAL(rounding, FE_UPWARD);
    volatile Real tiny = std::numeric_limits<Real>::min();
    tiny = tiny / 4.0;
    BOOST_CHECK_EQUAL(tiny * 4.0, std::numeric_limits<Real>::min()); // not flushed to zero
}

#ifdef __GLIBC__
BOOST_AUTO_TEST_CASE(aMillionRepricingsDoNotGrowMemory) {
    const Market market = referenceMarket(1);
    const auto engine = ext::make_shared<MBinaryVanillaEngine>(market.processes[0]);
    const MBinaryOption closed = market.option(european(Option::Put, asset(0), 100.0, day(360)));
    const MBinaryOption swept = market.option(
        downAndOut(80.0, {day(0), day(30), day(60), day(90), day(120), day(150), day(180)}));
    const auto heapAfter = [&](Integer repricings) {
        for (Integer i = 0; i < repricings; ++i) {
            market.assets[0].spot->setValue(90.0 + 2e-5 * i);
            (i % 100 == 0 ? swept : closed).NPV();
            if (i % 100 == 1) {
                VanillaOption fresh(plain(Option::Call, 50.0 + 1e-4 * i), expiring(90));
                fresh.setPricingEngine(engine);
                fresh.NPV();
            }
        }
        return Real(mallinfo2().uordblks);
    };
    const Real settled = heapAfter(50000);
    BOOST_CHECK_LT(heapAfter(1000000), settled + 1e5);
}
#endif

BOOST_AUTO_TEST_CASE(limitsLieAboveRealUse) {
    const Market market = oneAsset(100.0, 0.25, 0.01, 0.04);
    checkPrice("thirty years of days", market.price(downAndOut(1e-6, every(10950, 1))),
               market.price(european(Option::Call, asset(0), 100.0, day(10950))).value, 1e-8,
               1e-12);
    const Market fifty(std::vector<Asset>(50, market.assets[0]), 0.5);
    // Each of fifty like assets is the best one time in fifty.
    const Priced best = fifty.price(qualityBinary(Option::Call, firstAssets(50), 7, 0.0, day(360)));
    checkPrice("fifty assets", fifty.price(0.02 * bestMOfN(1, firstAssets(50), day(360))),
               best.value, 1e-6, best.error);
    const Priced note =
        fifty.price(knockOut(Monitoring::down(worstOf(firstAssets(50)), 1.0, every(12, 30)),
                             european(Option::Call, asset(0), 100.0, day(360))),
                    Tolerance::absolute(0.05));
    checkPrice("on twelve dates", note,
               market.price(european(Option::Call, asset(0), 100.0, day(360))).value, 0.05);
}

BOOST_AUTO_TEST_CASE(pastALimit) {
    const Market market = referenceMarket(5);
    checkRefused("at most 50000 dates to come: 50001",
                 [&] { market.price(downAndOut(90.0, every(50001, 1))); });
    checkRefused("from 1 to 200 assets: 201",
                 [&] { Market(std::vector<Asset>(201, market.assets[0])).engine(); });
    checkRefused("dates times assets squared may be at most 10000000", [&] {
        Market(std::vector<Asset>(200, market.assets[0]))
            .price(fixedLookback(Option::Call, worstOf(firstAssets(200)), 100.0, every(251, 1)));
    });
    checkRefused("at most 2000000 operations", [&] {
        market.price(pay(maxOf(std::vector<Amount>(2000000, fixing(0, day(1)))), day(1)));
    });
    checkRefused("no path integration: the contract is large, and its paths cannot reach", [&] {
        market.price(targetRedemption(Option::Call, asset(0), 100.0, 1.0, 300, every(3000, 1)),
                     Tolerance::absolute(1e-8));
    });
    const Contract hard = barrierMax(5, every(12, 30));
    checkRefused("cannot be met within the work limit of 30",
                 [&] { market.price(hard, Tolerance::absolute(1e-8)); });
    checkRefused("work limit of 0.001",
                 [&] { market.price(hard, Tolerance::absolute(0.05).withWorkLimit(0.001)); });
    BOOST_CHECK_LE(market.price(hard, Tolerance::absolute(0.05).withWorkLimit(1.0)).error, 0.05);
}

// Every payment could be swept on its own, but all of them would take many times the limit.
BOOST_AUTO_TEST_CASE(manyAffordablePartsShareOneWorkLimit) {
    Contract note;
    Amount count = 0.0;
    for (const Date& date : every(300, 1)) {
        const Condition earned = fixing(0, date) > 100.0;
        note += when(earned && count < 10.0, pay(1.0, date));
        count += indicator(earned);
    }
    checkRefused("work limit of 3", [&] {
        referenceMarket(1).price(note, Tolerance::absolute(1e-8).withWorkLimit(3.0));
    });
}

BOOST_AUTO_TEST_SUITE_END()
