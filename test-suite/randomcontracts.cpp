// Each contract is drawn together with plain arithmetic that says what it pays.
#include "checks.hpp"
#include "fixtures/paths.hpp"
#include "fixtures/quadrature.hpp"
#include <numeric>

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
        Author(unsigned long seed, Integer assets) : random_(seed), assets_(assets) {}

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
            return {when(c.written, a.written, b.written),
                    [=](const Prices& s) { return c.on(s) ? a.on(s) : b.on(s); }};
        }

      private:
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
            return {kthLargest(rank, {a.written, b.written, c.written}), [=](const Prices& s) {
                        std::vector<Real> all{a.on(s), b.on(s), c.on(s)};
                        std::sort(all.begin(), all.end());
                        return all[3 - rank];
                    }};
        }

        DrawnCondition condition(Integer last, Integer depth) {
            const Integer kind = random_.integer(0, depth == 0 ? 1 : 4);
            if (kind <= 1) {
                const DrawnAmount a = level(last, depth), b = level(last, 0);
                return {kind == 0 ? a.written > b.written : a.written <= b.written,
                        [=](const Prices& s) { return (a.on(s) > b.on(s)) == (kind == 0); }};
            }
            const DrawnCondition a = condition(last, 0), b = condition(last, 0),
                                 c = condition(last, 0);
            const Integer needed = kind - 1;
            return {atLeast(needed, {a.written, !b.written, c.written}), [=](const Prices& s) {
                        return int(a.on(s)) + int(!b.on(s)) + int(c.on(s)) >= needed;
                    }};
        }

        DrawnAmount amount(Integer last) {
            const DrawnAmount a = level(last, 1), b = level(last, 0);
            const DrawnCondition c = condition(last, 0);
            switch (random_.integer(0, 2)) {
            case 0:
                return {max(a.written - b.written, 0.0),
                        [=](const Prices& s) { return std::max(a.on(s) - b.on(s), 0.0); }};
            case 1:
                return {100.0 * min(a.written / b.written, 1.05),
                        [=](const Prices& s) { return 100.0 * std::min(a.on(s) / b.on(s), 1.05); }};
            default:
                return {a.written * indicator(c.written) - b.written,
                        [=](const Prices& s) { return (c.on(s) ? a.on(s) : 0.0) - b.on(s); }};
            }
        }

        Random random_;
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

BOOST_AUTO_TEST_CASE(theChosenMethodAgreesWithPaths) {
    for (unsigned long seed = 1; seed <= 150; ++seed) {
        const Contract contract = Author(seed, 1 + Integer(seed % 3)).contract(0, 2).written +
                                  pay(fixing(0, day(gap)), day(gap));
        const Market market = seed % 2 == 0 ? referenceMarket(3) : slopedMarket(3);
        const Priced chosen = market.price(contract, Tolerance::absolute(0.05)),
                     sampled = priceOnPaths(market, contract, Tolerance::absolute(0.1));
        checkNear("seed " + std::to_string(seed) + " by " + chosen.method, chosen.value,
                  sampled.value, chosen.error + sampled.error);
    }
}

// Half of the markets are degenerate: the first fixing is today's, or the assets move as one.
BOOST_AUTO_TEST_CASE(greeksAgreeWithBumps) {
    for (unsigned long seed = 1; seed <= 240; ++seed) {
        setToday(seed % 4 == 0 ? gap : 0);
        const Market market({Asset(101.3, 0.25, 0.01, 0.04), Asset(96.1, 0.31, 0.02, 0.04)},
                            seed % 4 == 1 ? (seed % 8 == 1 ? 1.0 : -1.0) : 0.4);
        const Contract contract = Author(seed, 1 + Integer(seed % 3 > 0)).contract(0, 1).written;
        const MBinaryOption option = market.option(contract, Tolerance().withWorkLimit(0.05));
        if (option.errorEstimate() > 1e-6)
            continue;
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
            checkNear("delta", delta, (up - down) / 0.04, 1e-3 * (0.1 + std::fabs(delta)));
            checkNear("gamma", gamma, (up - 2.0 * value + down) / 4e-4,
                      1e-3 * (0.1 + std::fabs(gamma)));
            checkNear("vega", vega,
                      (moved(*first.volatility, 1e-4) - moved(*first.volatility, -1e-4)) / 2e-4,
                      1e-3 * (1.0 + std::fabs(vega)));
        }
    }
}

BOOST_AUTO_TEST_SUITE_END()
