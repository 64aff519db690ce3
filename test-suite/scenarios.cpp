// Scenarios, against trades and markets that are moved by hand.

#include "checks.hpp"
#include "fixtures/desknotes.hpp"
#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <ql/pricingengines/blackformula.hpp>

BOOST_AUTO_TEST_SUITE(Scenarios)

namespace {

    using Caller = AutocallTerms::Caller;
    using Ranges = std::vector<std::pair<Real, Real>>;

    const Tolerance usual = Tolerance::absolute(1e-2), fine = Tolerance::absolute(1e-3);

    Contract dailyNote(Size assets, Caller caller = Caller::Level) {
        return DeskNote{"", assets, 0.5, 4, 45, 1, caller, DeskNote::KnockIn::Daily, 0.0, 0.0}
            .contract();
    }

    Matrix drawn(Size rows, const Ranges& ranges) {
        const MersenneTwisterUniformRng random(7);
        Matrix shocks(rows, ranges.size());
        for (Size i = 0; i < rows; ++i)
            for (Size j = 0; j < ranges.size(); ++j)
                shocks[i][j] =
                    ranges[j].first + (ranges[j].second - ranges[j].first) * random.nextReal();
        return shocks;
    }

    //! Of the first trade, in every so many rows.
    void checkRows(const ScenarioRun& run, Size stride, const std::function<Priced(Size)>& exact) {
        for (Size i = 0; i < run.values.rows(); i += stride) {
            const Priced own = exact(i);
            BOOST_TEST(run.errors[i][0] <= 1e-2);
            checkPrice("row " + std::to_string(i), {run.values[i][0], run.errors[i][0], ""},
                       own.value, 1e-2 + own.error, own.error + 1e-9);
        }
    }

    Market pairAt(Real first, Real second, Real volatility = 0.25, Real rate = 0.04,
                  Real dividend = 0.01, Real correlation = 0.5) {
        return Market({Asset(first, volatility, 0.02, rate), Asset(second, 0.3, dividend, rate)},
                      correlation);
    }

    Matrix rowOf(std::initializer_list<Real> sizes) {
        return {1, sizes.size(), sizes.begin(), sizes.end()};
    }

}

BOOST_AUTO_TEST_CASE(spotsCrossABarrierAndACallLevel) {
    const Matrix shocks = drawn(120, {{0.5, 1.3}, {0.55, 1.3}});
    for (const Caller caller : {Caller::Level, Caller::Issuer}) {
        const Contract note = dailyNote(2, caller);
        checkRows(scenarios({MBinaryOption(note)}, pairAt(100.0, 100.0).market(),
                            {"spot:0", "spot:1"}, shocks, usual),
                  7, [&](Size i) {
                      return pairAt(100.0 * shocks[i][0], 100.0 * shocks[i][1]).price(note, fine);
                  });
    }
}

BOOST_AUTO_TEST_CASE(aLocalVolatilityIsHeld) {
    const Matrix shocks = drawn(60, {{0.85, 1.1}, {0.85, 1.1}});
    const Contract note = dailyNote(2);
    checkRows(scenarios({MBinaryOption(note)}, cev(pairAt(100.0, 100.0)), {"spot:0", "spot:1"},
                        shocks, usual),
              12, [&](Size i) {
                  return priced(optionOn(cev(pairAt(100.0 * shocks[i][0], 100.0 * shocks[i][1])),
                                         note, fine));
              });
}

// The wings are several times as volatile in the first days, so the barrier is in reach at once.
BOOST_AUTO_TEST_CASE(aListedNoteIsServedInACrash) {
    const std::vector<MBinaryOption> book{MBinaryOption(listedNotes()[1].contract())};
    const std::vector<std::string> columns{"spot:0", "spot:1", "spot:2"};
    Matrix shocks = drawn(60, Ranges(3, {0.97, 1.03}));
    const Matrix crash = rowOf({0.954, 0.9, 0.925});
    std::copy(crash.begin(), crash.end(), shocks.row_begin(0));
    const ScenarioRun alone = scenarios(book, listedMarket(), columns, crash, usual);
    checkRows(scenarios(book, listedMarket(), columns, shocks, usual), shocks.rows(), [&](Size) {
        return Priced{alone.values[0][0], alone.errors[0][0], ""};
    });
}

// By plain Euler steps, 3,654 of them and 512 on the first day, on three million paths.
BOOST_AUTO_TEST_CASE(aListedNoteStartsInAWing) {
    const ScenarioRun run = scenarios({MBinaryOption(listedNotes()[1].contract())}, listedMarket(),
                                      {"spot"}, rowOf({0.675}), usual);
    checkRows(run, 1, [](Size) { return Priced{55.8284, 0.026, ""}; });
}

BOOST_AUTO_TEST_CASE(aLadderHasTheGreeksOfEachSpot) {
    const Contract note = dailyNote(2);
    std::vector<Real> factors;
    for (Size i = 0; i <= 20; ++i)
        factors.push_back(0.5 + 0.05 * Real(i));
    const BlackScholesMarket market = pairAt(100.0, 100.0).market().withNames({"ABC", "XYZ"});
    for (const Tolerance& tolerance : {usual, Tolerance()}) {
        const std::vector<LadderRung> rungs =
            ladder(MBinaryOption(note), market, factors, tolerance, "XYZ");
        for (Size i = 0; i < factors.size(); i += 2) {
            const MBinaryOption moved =
                optionOn(pairAt(100.0, 100.0 * factors[i]).market(), note, fine);
            BOOST_TEST(std::fabs(rungs[i].value.value - moved.NPV()) <=
                       rungs[i].value.error + moved.errorEstimate());
            for (Size a = 0; a < 2; ++a) {
                BOOST_TEST(std::fabs(rungs[i].deltas[a] - moved.deltas()[a]) <
                           5e-3 + moved.greekErrors().deltas[a]);
                BOOST_TEST(std::fabs(rungs[i].gammas[a][1] - moved.gammas()[a][1]) <
                           2e-3 + 0.03 * std::fabs(moved.gammas()[a][1]));
            }
        }
    }
    BOOST_CHECK_THROW(ladder(MBinaryOption(note), market, {1.0, -0.5}), Error);
    BOOST_CHECK_THROW(ladder(MBinaryOption(note), market, {1.0}, usual, "IDX"), Error);
}

BOOST_AUTO_TEST_CASE(aSkewGivesAFlatSurfaceASmileToFollow) {
    const std::vector<MBinaryOption> book{MBinaryOption(
        DeskNote{"", 2, 0.5, 3, 60, 1, Caller::Level, DeskNote::KnockIn::AtMaturity, 0.0, 0.0}
            .contract())};
    const BlackScholesMarket market = pairAt(100.0, 100.0).market().withLocalVolatility();
    const Matrix shocks = drawn(40, {{0.85, 1.1}, {-0.1, -0.1}});
    checkRows(scenarios(book, market, {"spot", "skew"}, shocks, usual), 8, [&](Size i) {
        const ScenarioRun alone =
            scenarios(book, market, {"spot", "skew"}, rowOf({shocks[i][0], shocks[i][1]}), fine);
        return Priced{alone.values[0][0], alone.errors[0][0], ""};
    });
}

BOOST_AUTO_TEST_CASE(aLadderOnAnotherAssetKeepsTheDynamics) {
    const Contract put = european(Option::Put, worstOfHundred(2), 1.0, day(180)) +
                         when(worstOfHundred(2)(day(90)) > 0.9, pay(0.1, day(90)));
    const BlackScholesMarket market =
        cev(deskMarket(3, 0.5)).withSmileDynamics(SmileDynamics::StickyMoneyness);
    const Tolerance tolerance = Tolerance::absolute(1e-4);
    const Real delta = optionOn(market, put, tolerance).deltas()[0];
    checkNear("delta",
              ladder(MBinaryOption(put), market, {0.9, 0.95, 1.0, 1.1}, tolerance, 2)[0].deltas[0],
              delta, 0.01 * std::fabs(delta));
}

BOOST_AUTO_TEST_CASE(everyFactorMovesAtOnce) {
    const Matrix s =
        drawn(150, {{0.95, 1.05}, {-0.02, 0.02}, {-0.002, 0.002}, {-0.003, 0.003}, {-0.05, 0.05}});
    const Contract note = dailyNote(2);
    checkRows(scenarios({MBinaryOption(note)}, pairAt(100.0, 100.0).market().withNames({"A", "B"}),
                        {"spot", "volatility:A", "rate", "dividend:B", "correlation"}, s, usual),
              6, [&](Size i) {
                  return pairAt(100.0 * s[i][0], 100.0 * s[i][0], 0.25 + s[i][1], 0.04 + s[i][2],
                                0.01 + s[i][3], 0.5 + s[i][4])
                      .price(note, fine);
              });
}

BOOST_AUTO_TEST_CASE(aVanillaFollowsItsSmile) {
    const Asset flat(100.0, 0.22, 0.0, 0.0);
    const VolatilityFunction surface = marketLike(0.22, 0.6);
    const BlackScholesMarket market =
        Market::of({withImpliedVolatility(flat.process, surface)}).market().withLocalVolatility();
    const Matrix s = drawn(30, {{0.95, 1.05}, {-0.01, 0.01}, {-0.02, 0.02}});
    for (const auto dynamics : {SmileDynamics::StickyStrike, SmileDynamics::StickyMoneyness})
        checkRows(
            scenarios({MBinaryOption(european(Option::Put, asset(0), 90.0, day(360)))},
                      market.withSmileDynamics(dynamics), {"spot", "volatility", "skew"}, s, usual),
            1, [&](Size i) {
                const Real strike = dynamics == SmileDynamics::StickyStrike ? 90.0 : 90.0 / s[i][0];
                const Real tilt = 0.5 * std::tanh(2.0 * std::log(strike / 100.0));
                const Volatility volatility = surface(1.0, strike) + s[i][1] + s[i][2] * tilt;
                return Priced{blackFormula(Option::Put, 90.0, 100.0 * s[i][0], volatility), 0.0,
                              ""};
            });
}

BOOST_AUTO_TEST_CASE(skippedFixingsTakeTheSpot) {
    const Contract note = dailyNote(2);
    const std::vector<Real> factors{0.55, 0.65, 0.8, 0.85, 0.9, 0.95, 0.99, 1.05};
    Matrix shocks(factors.size(), 2, 50.0);
    std::copy(factors.begin(), factors.end(), shocks.column_begin(0));
    const ScenarioRun run = scenarios({MBinaryOption(note)}, pairAt(100.0, 100.0).market(),
                                      {"spot", "days"}, shocks, usual);
    setToday(50);
    checkRows(run, 1, [&](Size i) {
        const Real spot = 100.0 * factors[i];
        checkNear("the cash", run.cash[i][0],
                  (spot >= 70.0 ? 9.0 / 8.0 : 0.0) + (spot >= 100.0 ? 100.0 : 0.0), 1e-9);
        MBinaryOption later = pairAt(spot, spot).option(note, fine);
        for (const Date& date : every(50, 1))
            for (Size asset : {0, 1})
                later.recordFixing(asset, date, spot);
        return priced(later);
    });
}

BOOST_AUTO_TEST_CASE(eachRowEntersARunningExtremeByItself) {
    const Amount low = continuousMinimum(0, day(0), day(120)),
                 high = continuousMaximum(0, day(0), day(120));
    const Contract call = european(Option::Call, asset(0), 90.0, day(120));
    const Matrix shocks = drawn(16, {{0.7, 1.3}, {10.0, 10.0}});
    for (const Contract& contract :
         {when(low > 85.0, call), when(high < 120.0, call), when(low > 85.0 && high < 120.0, call),
          when(low > 85.0 && continuousMinimum(1, day(0), day(120)) > 80.0, call),
          pay(high, day(120)), when(low > 0.8 * fixing(0, day(0)), call)}) {
        setToday(0);
        const ScenarioRun run = scenarios({MBinaryOption(contract)}, pairAt(100.0, 100.0).market(),
                                          {"spot", "days"}, shocks, usual);
        setToday(10);
        checkRows(run, 1, [&](Size i) {
            const Real spot = 100.0 * shocks[i][0];
            MBinaryOption later = pairAt(spot, spot).option(contract, fine);
            for (Size asset : {0, 1}) {
                later.recordFixing(asset, day(0), spot);
                later.recordExtremes(asset, day(0), day(10), spot, spot);
            }
            return priced(later);
        });
    }
}

BOOST_AUTO_TEST_CASE(aTradeOnPathsIsServedToo) {
    const Contract asian =
        arithmeticAveragePrice(Option::Call, worstOfHundred(2), 0.9, every(6, 30));
    const Matrix s = drawn(40, {{0.97, 1.03}, {0.97, 1.03}});
    checkRows(scenarios({MBinaryOption(100.0 * asian)}, pairAt(100.0, 100.0).market(),
                        {"spot:0", "spot:1"}, s, usual),
              4, [&](Size i) {
                  return pairAt(100.0 * s[i][0], 100.0 * s[i][1]).price(100.0 * asian, fine);
              });
}

BOOST_AUTO_TEST_CASE(badShocksAreRefused) {
    MBinaryOption trade(dailyNote(2));
    trade.setId("N-1");
    const auto refuse = [&](const std::string& text, const std::vector<std::string>& columns,
                            const Matrix& shocks) {
        checkRefused(text, [&] {
            scenarios({trade}, pairAt(100.0, 100.0).market(), columns, shocks, usual);
        });
    };
    refuse("'vol' given", {"vol"}, rowOf({0.01}));
    refuse("SPX", {"spot:SPX"}, rowOf({1.0}));
    refuse("positive factor", {"spot"}, rowOf({-0.02}));
    refuse("finite", {"rate"}, rowOf({std::nan("")}));
    refuse("whole number of days", {"days"}, rowOf({1.5}));
    refuse("must differ", {"rate", "rate"}, rowOf({0.0, 0.0}));
    refuse("a column for each", {"rate"}, rowOf({0.0, 0.0}));
    refuse("nothing would read it", {"skew"}, rowOf({0.1}));
    refuse("trade 'N-1': in scenario 0", {"correlation"}, rowOf({0.6}));
    refuse("volatility", {"volatility:0"}, rowOf({-0.3}));
}

BOOST_AUTO_TEST_SUITE_END()
