#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <string>
#include <utility>
#include <vector>

BOOST_AUTO_TEST_SUITE(Properties)

namespace {

    // A seeded market and barrier; the number of assets decides the method.
    struct Setting {
        explicit Setting(unsigned long seed)
        : random(seed), size(std::array<Size, 4>{1, 2, 3, 5}[seed % 4]),
          dates(every(random.integer(4, 7), random.integer(20, 90))), market(draw()) {}

        Market draw() {
            std::vector<Asset> assets;
            const Rate rate = random.between(-0.01, 0.08);
            for (Size i = 0; i < size; ++i)
                assets.emplace_back(random.between(90.0, 115.0), random.between(0.1, 0.5),
                                    random.between(0.0, 0.05), rate);
            Market result(assets);
            result.correlation = randomFactorBox(random, size, 2, 0.8).correlation();
            return result;
        }

        Monitoring watch(Real level) const {
            return Monitoring::down(worstOf(firstAssets(size)), level, dates);
        }
        Contract option(Option::Type type, Real strike = 100.0) const {
            return european(type, asset(0), strike, dates.back());
        }
        Priced price(const Contract& contract, Real scale = 1.0) const {
            return market.price(contract, Tolerance::absolute(scale * (size == 1   ? 1e-8
                                                                       : size <= 3 ? 1e-4
                                                                                   : 0.05)));
        }

        Random random;
        Size size;
        std::vector<Date> dates;
        Market market;
    };

    void forEachSetting(const std::function<void(Setting&)>& check) {
        for (unsigned long seed = 1; seed <= 16; ++seed) {
            Setting setting(seed);
            BOOST_TEST_CONTEXT("seed " << seed) {
                check(setting);
            }
        }
    }

    // The weighted prices sum to zero within their errors.
    void checkBalance(const std::string& what, const std::vector<std::pair<Real, Priced>>& terms) {
        Real sum = 0.0, error = 0.0;
        for (const auto& [weight, price] : terms) {
            sum += weight * price.value;
            error += std::fabs(weight) * price.error;
        }
        checkNear(what, sum, 0.0, error);
    }

}

BOOST_AUTO_TEST_CASE(inOutParity) {
    forEachSetting([](const Setting& s) {
        const Contract put = s.option(Option::Put);
        checkBalance("in + out", {{1.0, s.price(knockIn(s.watch(80.0), put))},
                                  {1.0, s.price(knockOut(s.watch(80.0), put))},
                                  {-1.0, s.price(put)}});
    });
}

BOOST_AUTO_TEST_CASE(putCallParity) {
    forEachSetting([](const Setting& s) {
        const auto out = [&](const Contract& contract) {
            return s.price(knockOut(s.watch(80.0), contract));
        };
        const Date& end = s.dates.back();
        checkBalance("call - put", {{1.0, out(s.option(Option::Call))},
                                    {-1.0, out(s.option(Option::Put))},
                                    {-1.0, out(pay(fixing(0, end) - 100.0, end))}});
    });
}

BOOST_AUTO_TEST_CASE(linearity) {
    forEachSetting([](const Setting& s) {
        const Contract a = knockOut(s.watch(85.0), s.option(Option::Call)),
                       b = fixedLookback(Option::Put, asset(s.size - 1), 100.0, s.dates);
        checkBalance("portfolio",
                     {{1.0, s.price(0.5 * a - 2.0 * b)}, {-0.5, s.price(a)}, {2.0, s.price(b)}});
    });
}

BOOST_AUTO_TEST_CASE(orderOfAssetsAndConditions) {
    forEachSetting([](Setting& s) {
        const Priced before = s.price(knockOut(s.watch(80.0), s.option(Option::Call)));
        std::reverse(s.market.processes.begin(), s.market.processes.end());
        std::reverse(s.market.correlation.begin(), s.market.correlation.end());
        std::vector<Condition> alive;
        for (Size i = 0; i < s.size; ++i)
            for (const Date& date : s.dates)
                alive.insert(alive.begin() + s.random.integer(0, Integer(alive.size())),
                             fixing(i, date) > 80.0);
        checkBalance("reversed",
                     {{1.0, before},
                      {-1.0, s.price(when(allOf(alive), european(Option::Call, asset(s.size - 1),
                                                                 100.0, s.dates.back())))}});
    });
}

BOOST_AUTO_TEST_CASE(monotoneInTheBarrier) {
    forEachSetting([](const Setting& s) {
        Priced lower = s.price(s.option(Option::Call));
        for (Real level : {70.0, 80.0, 90.0, 100.0}) {
            const Priced higher = s.price(knockOut(s.watch(level), s.option(Option::Call)));
            BOOST_CHECK_LE(higher.value, lower.value + lower.error + higher.error);
            lower = higher;
        }
    });
}

BOOST_AUTO_TEST_CASE(scaleInvariance) {
    forEachSetting([](Setting& s) {
        const Priced before = s.price(knockOut(s.watch(80.0), s.option(Option::Call)));
        const Real scale = s.random.scale(1e-6, 1e6);
        for (const Asset& each : s.market.assets)
            each.spot->setValue(scale * each.spot->value());
        checkBalance(
            "scaled",
            {{scale, before},
             {-1.0, s.price(knockOut(s.watch(80.0 * scale), s.option(Option::Call, 100.0 * scale)),
                            scale)}});
    });
}

BOOST_AUTO_TEST_SUITE_END()
