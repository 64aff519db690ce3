// What the trades on one market share, and that it is never stale.

#include "checks.hpp"
#include "fixtures/chains.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <atomic>
#include <thread>

BOOST_AUTO_TEST_SUITE(Books)

namespace {

    using QLMBinary::detail::MarketStore;

    const Tolerance usual = Tolerance::absolute(1e-2);

    Contract putOn(Real strike, Integer days = 360, Size index = 0) {
        return european(Option::Put, asset(index), strike, day(days));
    }

    Real priceOn(const BlackScholesMarket& market, const Contract& contract,
                 const Tolerance& tolerance = usual) {
        return optionOn(market, contract, tolerance).NPV();
    }

    //! A smile that counts its queries.
    struct Counted {
        enum class Kind { Local, Implied };

        Process on(const Process& flat, Kind kind) {
            const VolatilityFunction counted = [this, smile = marketLike(0.25, 0.5)](Time t,
                                                                                     Real price) {
                ++queries;
                return smile(t, price);
            };
            return kind == Kind::Local ? withLocalVolatility(flat, counted)
                                       : withImpliedVolatility(flat, counted);
        }
        Size queriesOf(const std::function<void()>& work) {
            queries = 0;
            work();
            return queries;
        }

        std::atomic<Size> queries{0};
    };

    //! The address of a contract's first asset, as the methods get it.
    const void* diffusionOf(const BlackScholesMarket& market, const Contract& contract,
                            std::vector<QLMBinary::detail::MarketSnapshot>& alive) {
        using namespace QLMBinary::detail;
        const Trade trade(contract, nullptr, currentAsOf());
        alive.push_back(readMarket(MarketReader(market), trade.lowered.timeline, {}));
        return &modelOf(alive.back(), trade.lowered.timeline)->diffusions()->asset(0);
    }

    struct Weight final : MarketStore::Item {
        Size bytes() const override { return 100'000'000; }
    };

    MarketStore::Key keyOf(Size index, Real state, Real terms) {
        MarketStore::Key key{index};
        key.state.add(state);
        key.terms.add(terms);
        return key;
    }

}

BOOST_AUTO_TEST_CASE(aBookReadsEachSurfaceOnce) {
    for (Counted::Kind kind : {Counted::Kind::Local, Counted::Kind::Implied}) {
        Counted surface;
        Market three = referenceMarket(3);
        three.processes[0] = surface.on(three.processes[0], kind);
        const BlackScholesMarket market = three.market().withLocalVolatility();
        const Size first = surface.queriesOf([&] { priceOn(market, putOn(95.0)); });
        const auto checkShared = [&](const BlackScholesMarket& own, const Contract& contract,
                                     Real tolerance) {
            BOOST_CHECK_LT(
                surface.queriesOf([&] { priceOn(own, contract, Tolerance::absolute(tolerance)); }),
                first / 20);
        };
        checkShared(market, putOn(80.0), 1e-2);
        checkShared(market, 1000.0 * putOn(105.0), 50.0);
        checkShared(market.withDiscountCurve(flatRate(0.02, Actual360())), putOn(95.0), 2e-2);
        for (Size other : {1, 2})
            checkShared(market,
                        european(Option::Put, worstOf({asset(0), asset(other)}), 90.0, day(360)),
                        2e-2);

        // Another asset's quotes are nothing to this one.
        three.assets[1].spot->setValue(90.0);
        three.assets[1].volatility->setValue(0.3);
        checkShared(market, putOn(95.0), 1e-2);
    }
}

BOOST_AUTO_TEST_CASE(tradesOnTheSameDatesGetTheSameDiffusion) {
    MadeUpChain chain;
    chain.expiries = {182, 365};
    chain.strikesEach = 7;
    std::vector<QLMBinary::detail::MarketSnapshot> alive;
    for (const BlackScholesMarket& market :
         {cev(referenceMarket(1)),
          referenceMarket(1).market().withDividends(0, cashDividends({{100, 2.0}})),
          BlackScholesMarket(fitSmile(chain.volatilities(), chain.termsWithCurves()))
              .withLocalVolatility()}) {
        const void* first = diffusionOf(market, putOn(95.0), alive);
        BOOST_CHECK_NE(diffusionOf(market, putOn(95.0, 180), alive), first);
        BOOST_CHECK_EQUAL(diffusionOf(market, downAndOut(80.0, every(4, 90)), alive), first);
    }
}

BOOST_AUTO_TEST_CASE(aPriceDoesNotDependOnThoseBeforeIt) {
    const Process flat = referenceMarket(1).processes[0];
    const Tolerance coarse = Tolerance::absolute(0.1);
    const std::vector<std::pair<Contract, Tolerance>> book{{putOn(95.0), {}},
                                                           {putOn(70.0), coarse},
                                                           {downAndOut(85.0, every(4, 90)), coarse},
                                                           {putOn(110.0, 200), coarse},
                                                           {putOn(95.0), coarse}};
    // The last has kinks, and what it misses of its vanillas depends on the strike.
    for (const Process& process :
         {cev(Asset(100.0, 0.25, 0.01, 0.04)), withImpliedVolatility(flat, marketLike(0.25, 0.5)),
          withImpliedVolatility(flat, [](Time, Real strike) {
              return 0.25 + 2e-5 * std::clamp(95.0 - strike, 0.0, 40.0);
          })}) {
        const auto newMarket = [&] {
            return BlackScholesMarket(process)
                .withDividends(0, cashDividends({{100, 0.5}}))
                .withLocalVolatility();
        };
        const BlackScholesMarket shared = newMarket();
        for (const auto& [contract, tolerance] : book) {

            const MBinaryOption later = optionOn(shared, contract, tolerance),
                                alone = optionOn(newMarket(), contract, tolerance);
            BOOST_CHECK_EQUAL(later.NPV(), alone.NPV());
            BOOST_CHECK_EQUAL(later.errorEstimate(), alone.errorEstimate());
            BOOST_CHECK_EQUAL(later.vegas()[0], alone.vegas()[0]);
            BOOST_CHECK(later.warnings() == alone.warnings());
        }
    }
}

BOOST_AUTO_TEST_CASE(aPriceFollowsEveryMoveOfItsMarket) {
    const Asset flat(100.0, 0.2, 0.01, 0.04);
    RelinkableHandle<LocalVolTermStructure> local(ext::make_shared<LocalConstantVol>(
        0, NullCalendar(), Handle<Quote>(flat.volatility), Actual360()));
    const BlackScholesMarket market =
        BlackScholesMarket(ext::make_shared<GeneralizedBlackScholesProcess>(
                               flat.process->stateVariable(), flat.process->dividendYield(),
                               flat.process->riskFreeRate(), flat.process->blackVolatility(),
                               local))
            .withLocalVolatility();
    const auto check = [&](const char* what, Volatility volatility, Time t, Real kept = 1.0) {
        const Rate rate = flat.rate->value();
        const BlackScholesMarket own =
            kept == 1.0 ? market
                        : market.withDividends(
                              0, {ext::make_shared<FractionalDividend>(1.0 - kept, day(200))});
        checkNear(
            what, priceOn(own, putOn(95.0)),
            blackFormula(Option::Put, 95.0,
                         kept * flat.spot->value() * std::exp((rate - flat.dividend->value()) * t),
                         volatility * std::sqrt(t), std::exp(-rate * t)),
            1e-2);
    };
    check("at first", 0.2, 1.0);
    flat.volatility->setValue(0.3);
    check("a volatility", 0.3, 1.0);
    flat.spot->setValue(90.0);
    check("the spot", 0.3, 1.0);
    flat.rate->setValue(0.02);
    check("the rate", 0.3, 1.0);
    flat.dividend->setValue(0.05);
    check("the yield", 0.3, 1.0);
    check("a copy with a dividend", 0.3, 1.0, 0.95);
    check("a copy with another", 0.3, 1.0, 0.9);
    local.linkTo(ext::make_shared<LocalConstantVol>(0, NullCalendar(), 0.15, Actual360()));
    check("a relinked handle", 0.15, 1.0);
    setToday(90);
    check("the date", 0.15, 0.75);
}

BOOST_AUTO_TEST_CASE(aNotificationOrAnotherAnswerHasASurfaceReadAgain) {
    Volatility level = 0.2;
    Size queries = 0;
    const Process process =
        withLocalVolatility(Asset(100.0, 0.2, 0.0, 0.0).process, [&](Time, Real) {
            ++queries;
            return level;
        });
    const BlackScholesMarket market = BlackScholesMarket(process).withLocalVolatility();
    priceOn(market, putOn(95.0));
    const Size first = std::exchange(queries, 0);

    process->localVolatility()->update();
    priceOn(market, putOn(95.0));
    BOOST_CHECK_EQUAL(queries, first);

    level = 0.3;
    checkNear("with no notification", priceOn(market, putOn(95.0)),
              blackFormula(Option::Put, 95.0, 100.0, 0.3), 1e-2);
    queries = 0;
    priceOn(market, putOn(90.0));
    BOOST_CHECK_LT(queries, first / 20);
}

BOOST_AUTO_TEST_CASE(enginesOnSeparateThreadsShareAMarket) {
    Counted surface;
    const Process process = surface.on(referenceMarket(1).processes[0], Counted::Kind::Local);
    const BlackScholesMarket market = BlackScholesMarket(process).withLocalVolatility();
    constexpr Size threads = 3, each = 6;
    std::vector<MBinaryOption> book;
    std::vector<Real> alone;
    for (Size i = 0; i < threads * each; ++i) {
        book.push_back(optionOn(market, putOn(80.0 + Real(i)), usual));
        surface.queries = 0;
        alone.push_back(
            priceOn(BlackScholesMarket(process).withLocalVolatility(), book.back().contract()));
    }
    const Size once = surface.queries.exchange(0);

    std::vector<std::thread> workers;
    for (Size t = 0; t < threads; ++t)
        workers.emplace_back([&book, t] {
            for (Size i = 0; i < each; ++i)
                book[t * each + i].NPV();
        });
    for (std::thread& worker : workers)
        worker.join();
    // At worst, each reads the surface before any has kept it.
    BOOST_CHECK_LT(surface.queries.load(), (threads + 1) * once);
    for (Size i = 0; i < book.size(); ++i)
        BOOST_CHECK_EQUAL(book[i].NPV(), alone[i]);
}

BOOST_AUTO_TEST_CASE(whatIsKeptIsBounded) {
    MarketStore store;
    const auto keep = [&](const MarketStore::Key& key) {
        return std::weak_ptr(store.keep(key, std::make_shared<Weight>(), nullptr));
    };
    const auto first = keep(keyOf(0, 1.0, 1.0)), second = keep(keyOf(0, 1.0, 2.0));
    BOOST_CHECK(store.find(keyOf(0, 1.0, 1.0)) == first.lock());
    const auto third = keep(keyOf(1, 1.0, 1.0));
    BOOST_CHECK(second.expired() && !first.expired() && !third.expired());

    // Another state of an asset takes the place of the last, even of one that was just used.
    BOOST_CHECK(store.find(keyOf(0, 1.0, 1.0)));
    keep(keyOf(0, 2.0, 1.0));
    BOOST_CHECK(first.expired() && !third.expired());
}

BOOST_AUTO_TEST_SUITE_END()
