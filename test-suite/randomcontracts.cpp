// Each contract is drawn together with plain arithmetic that says what it pays.
#include "checks.hpp"
#include "fixtures/paths.hpp"
#include "fixtures/quadrature.hpp"
#include "fixtures/simulation.hpp"
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <string>
#include <vector>

BOOST_AUTO_TEST_SUITE(RandomContracts)

namespace {

    constexpr Integer dates = 4, gap = 60;

    using Prices = Matrix; // by asset and date
    template <class Written, class Value>
    struct Drawn {
        Written written;
        std::function<Value(const Prices&)> on;
    };
    using DrawnAmount = Drawn<Amount, Real>;
    using DrawnCondition = Drawn<Condition, bool>;
    using DrawnContract = Drawn<Contract, Array>;

    class Author {
      public:
        //! A style other than zero picks among the ways of writing the same thing.
        Author(unsigned long seed, Integer assets, unsigned long style = 0)
        : random_(seed), assets_(assets) {
            if (style != 0)
                style_.emplace(style);
        }

        DrawnContract contract(Integer first, Integer depth) {
            const Integer k = random_.integer(first, dates - 1),
                          kind = depth == 0 ? 0 : random_.integer(0, 3);
            if (kind == 0) {
                const DrawnAmount x = amount(k);
                return {pay(x.written, day(gap * (k + 1))), [=](const Prices& s) {
                            Array flows(dates, 0.0);
                            flows[k] = x.on(s);
                            return flows;
                        }};
            }
            const DrawnContract a = contract(kind == 1 ? first : k, depth - 1),
                                b = contract(kind == 1 ? first : k, depth - 1);
            if (kind == 1)
                return {a.written - 0.5 * b.written,
                        [=](const Prices& s) { return a.on(s) - 0.5 * b.on(s); }};
            const DrawnCondition c = condition(k, 1);
            return {either(c.written, a.written, b.written),
                    [=](const Prices& s) { return c.on(s) ? a.on(s) : b.on(s); }};
        }

      private:
        Integer way(Integer ways) { return style_ ? style_->integer(0, ways - 1) : 0; }

        Contract either(const Condition& c, const Contract& a, const Contract& b) {
            const std::array ways{when(c, a, b), when(!c, b, a), when(c, a) + when(!c, b),
                                  b + when(c, a - b)};
            return ways[way(4)];
        }

        // Of positive amounts.
        Condition exceeds(const Amount& a, const Amount& b) {
            const std::array ways{a > b,
                                  !(b >= a),
                                  a - b > 0.0,
                                  a / b > 1.0,
                                  (a - b) / b > 0.0,
                                  (a - b) * a > 0.0,
                                  1.0 / a<1.0 / b, pow(a, 2.0)> pow(b, 2.0),
                                  pow(a / b, 0.5) > 1.0,
                                  a + 7.0 > b + 7.0,
                                  a / (a + b) > 0.5,
                                  max(a - b, 0.0) > 0.0,
                                  a - b > b - a};
            return ways[way(13)];
        }

        Amount excess(const Amount& a, const Amount& b) {
            const std::array ways{max(a - b, 0.0),
                                  max(a, b) - b,
                                  a - min(a, b),
                                  -min(b - a, 0.0),
                                  (a - b) * indicator(exceeds(a, b)),
                                  b * max(a / b - 1.0, 0.0),
                                  b * max((a - b) / b, 0.0),
                                  0.5 * (max(a - b, b - a) + a - b)};
            return ways[way(8)];
        }

        Amount ranked(Size k, const Amount& a, const Amount& b, const Amount& c) {
            const std::array ways{kthLargest(k, {a, b, c}), -kthLargest(4 - k, {-c, -a, -b}),
                                  1.0 / kthLargest(4 - k, {1.0 / a, 1.0 / b, 1.0 / c}),
                                  k == 1   ? max(a, max(b, c))
                                  : k == 3 ? min(min(a, b), c)
                                           : max(min(a, b), min(max(a, b), c))};
            return ways[way(4)];
        }

        // Near 100, and never a sum, so that comparisons stay log-linear.
        DrawnAmount level(Integer last, Integer depth) {
            const Integer kind = random_.integer(0, depth == 0 ? 2 : 6),
                          k = random_.integer(0, last), i = random_.integer(0, assets_ - 1);
            if (kind == 0) {
                const Real constant = 10.0 * random_.integer(9, 11);
                return {constant, [=](const Prices&) { return constant; }};
            }
            if (kind <= 2)
                return {fixing(i, day(gap * (k + 1))), [=](const Prices& s) { return s[i][k]; }};
            const DrawnAmount a = level(last, depth - 1), b = level(last, depth - 1),
                              c = level(last, 0);
            if (kind == 3)
                return {pow(a.written * b.written, 0.5) * 1.01,
                        [=](const Prices& s) { return std::sqrt(a.on(s) * b.on(s)) * 1.01; }};
            const Size rank = kind - 3;
            return {ranked(rank, a.written, b.written, c.written), [=](const Prices& s) {
                        std::vector<Real> all{a.on(s), b.on(s), c.on(s)};
                        std::sort(all.begin(), all.end());
                        return all[3 - rank];
                    }};
        }

        DrawnCondition condition(Integer last, Integer depth) {
            const Integer kind = random_.integer(0, depth == 0 ? 1 : 4);
            if (kind <= 1) {
                const DrawnAmount a = level(last, depth), b = level(last, 0);
                return {kind == 0 ? exceeds(a.written, b.written) : !exceeds(a.written, b.written),
                        [=](const Prices& s) { return (a.on(s) > b.on(s)) == (kind == 0); }};
            }
            const DrawnCondition a = condition(last, 0), b = condition(last, 0),
                                 c = condition(last, 0);
            const Integer needed = kind - 1;
            return {way(2) == 0
                        ? atLeast(needed, {a.written, !b.written, c.written})
                        : indicator(a.written) - indicator(b.written) + indicator(c.written) >=
                              needed - 1.0,
                    [=](const Prices& s) {
                        return int(a.on(s)) + int(!b.on(s)) + int(c.on(s)) >= needed;
                    }};
        }

        DrawnAmount amount(Integer last) {
            const DrawnAmount a = level(last, 1), b = level(last, 0);
            const DrawnCondition c = condition(last, 0);
            switch (random_.integer(0, 2)) {
            case 0:
                return {excess(a.written, b.written),
                        [=](const Prices& s) { return std::max(a.on(s) - b.on(s), 0.0); }};
            case 1:
                return {way(2) == 0
                            ? 100.0 * min(a.written / b.written, 1.05)
                            : 100.0 + 100.0 * min((a.written - b.written) / b.written, 0.05),
                        [=](const Prices& s) { return 100.0 * std::min(a.on(s) / b.on(s), 1.05); }};
            default:
                return {a.written * indicator(c.written) - b.written,
                        [=](const Prices& s) { return (c.on(s) ? a.on(s) : 0.0) - b.on(s); }};
            }
        }

        Random random_;
        std::optional<Random> style_;
        Integer assets_;
    };

    Real payoffOf(const MBinary& binary, const Prices& s) {
        const auto product = [&](const Real* powers) {
            Real result = 1.0;
            for (const MBinary::Fixing& entry : binary.fixings())
                result *= std::pow(s[entry.asset][(entry.date - day(0)) / gap - 1], *powers++);
            return result;
        };
        for (Size j = 0; j < binary.levels().size(); ++j) {
            const bool wantsAbove = binary.sides()[j] == MBinary::Side::Above ||
                                    binary.sides()[j] == MBinary::Side::NotBelow;
            if ((product(binary.conditionPowers()[j]) > binary.levels()[j]) != wantsAbove)
                return 0.0;
        }
        return product(binary.payoffPowers().begin());
    }

    Prices anyPrices(Random& random) {
        Prices s(3, dates);
        for (Real& price : s)
            price = random.between(80.0, 120.0);
        return s;
    }

}

BOOST_AUTO_TEST_CASE(theReplicationPaysWhatTheContractPays) {
    Random random(1);
    for (unsigned long seed = 1; seed <= 150; ++seed) {
        const DrawnContract drawn = Author(seed, 1 + Integer(seed % 3)).contract(0, 2);
        const std::vector<Holding> holdings =
            referenceMarket(3).option(drawn.written, Tolerance().withWorkLimit(0.02)).replication();
        for (int path = 0; path < 30; ++path) {
            const Prices s = anyPrices(random);
            Array gaps = drawn.on(s);
            for (const Holding& holding : holdings)
                gaps[(holding.binary.paymentDate() - day(0)) / gap - 1] -=
                    holding.weight * payoffOf(holding.binary, s);
            checkNear("seed " + std::to_string(seed), Norm2(gaps), 0.0, 1e-9);
        }
    }
}

// With every fixing known, some of them tied, the price is the last payment.
BOOST_AUTO_TEST_CASE(pastFixingsGiveWhatTheContractPays) {
    Random random(2);
    setToday(gap * dates);
    Settings::instance().includeReferenceDateEvents() = true;
    for (unsigned long seed = 1; seed <= 400; ++seed) {
        const DrawnContract drawn = Author(seed, 3).contract(0, 3);
        MBinaryOption option = referenceMarket(3).option(drawn.written);
        Prices s(3, dates);
        for (Integer n = 0; n < 3 * dates; ++n)
            option.recordFixing(n / dates, day(gap * (n % dates + 1)),
                                s[n / dates][n % dates] = 10.0 * random.integer(8, 12));
        checkNear("seed " + std::to_string(seed), option.NPV(), drawn.on(s)[dates - 1], 1e-10);
    }
}

BOOST_AUTO_TEST_CASE(theChosenMethodAndPathsAgreeWithSimulation) {
    Size exact = 0;
    for (unsigned long seed = 1; seed <= 36; ++seed) {
        const DrawnContract drawn = Author(seed, 1 + Integer(seed % 3)).contract(0, 2);
        const Contract contract = drawn.written + pay(fixing(0, day(gap)) - 70.0, day(gap));
        const Market market = referenceMarket(3);
        const Estimate simulated =
            simulate(market, every(dates, gap), [&](const Matrix& s, Array& paid) {
                paid = drawn.on(s);
                paid[0] += s[0][0] - 70.0;
            });
        const Priced chosen = market.price(contract),
                     sampled = priceOnPaths(market, contract, Tolerance::absolute(0.02));
        const std::string name = "seed " + std::to_string(seed) + " by " + chosen.method;
        checkNear(name, chosen.value, simulated.value, chosen.error + 4.0 * simulated.error);
        if (chosen.error > 1e-5)
            continue;
        checkNear(name + " and on paths", sampled.value, chosen.value,
                  chosen.error + sampled.error);
        ++exact;
    }
    BOOST_CHECK_GE(exact, 30);
}

// Each way of writing a contract has the same price, and is exact if the plain one is.
BOOST_AUTO_TEST_CASE(spellingDecidesNothing) {
    const Market market = referenceMarket(3);
    const Tolerance quick = Tolerance().withWorkLimit(0.2);
    for (unsigned long seed = 1; seed <= 600; ++seed) {
        const auto assets = 1 + Integer(seed % 3);
        const Priced plainly = market.price(Author(seed, assets).contract(0, 1).written, quick);
        for (unsigned long style = 1; style <= 3; ++style) {
            const Contract respelt = Author(seed, assets, 3 * seed + style).contract(0, 1).written;
            BOOST_TEST_CONTEXT("seed " << seed << ": " << respelt) {
                const Priced found = market.price(respelt, quick);
                checkNear("price", found.value, plainly.value, found.error + plainly.error + 1e-11);
                BOOST_CHECK_MESSAGE(found.error < 1e-5 || plainly.error > 1e-5,
                                    found.method << " for " << plainly.method);
            }
        }
    }
}

// Half of the markets are degenerate: the first fixing is today's, or the assets move as one.
BOOST_AUTO_TEST_CASE(greeksAgreeWithBumps) {
    Size compared = 0;
    for (unsigned long seed = 1; seed <= 240; ++seed) {
        setToday(seed % 4 == 0 ? gap : 0);
        const Market market({Asset(101.3, 0.25, 0.01, 0.04), Asset(96.1, 0.31, 0.02, 0.04)},
                            seed % 4 == 1 ? (seed % 8 == 1 ? 1.0 : -1.0) : 0.4);
        const Contract contract = Author(seed, 1 + Integer(seed % 3 > 0)).contract(0, 1).written;
        const MBinaryOption option = market.option(contract, Tolerance().withWorkLimit(0.05));
        if (option.errorEstimate() > 1e-6)
            continue;
        ++compared;
        const Asset& first = market.assets[0];
        const Real value = option.NPV(), delta = option.deltas()[0], gamma = option.gammas()[0][0],
                   vega = option.vegas()[0];
        const auto moved = [&](SimpleQuote& quote, Real shift) {
            quote.setValue(quote.value() + shift);
            const Real result = option.NPV();
            quote.setValue(quote.value() - shift);
            return result;
        };
        const Real up = moved(*first.spot, 0.02), down = moved(*first.spot, -0.02);
        BOOST_TEST_CONTEXT("seed " << seed << ": " << contract) {
            checkNear("delta", delta, (up - down) / 0.04, 1e-5 * (0.1 + std::fabs(delta)));
            checkNear("gamma", gamma, (up - 2.0 * value + down) / 4e-4,
                      1e-4 * (0.01 + std::fabs(gamma)));
            checkNear("vega", vega,
                      (moved(*first.volatility, 1e-4) - moved(*first.volatility, -1e-4)) / 2e-4,
                      1e-5 * (1.0 + std::fabs(vega)) + option.errorEstimate() / 1e-4);
        }
    }
    BOOST_CHECK_GE(compared, 220);
}

BOOST_AUTO_TEST_SUITE_END()
