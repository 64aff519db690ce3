// Choices on many assets and on baskets, and a race with QuantLib's regression.

#include "fixtures/localmarkets.hpp"
#include "fixtures/wideoptions.hpp"
#include "measure.hpp"
#include <ql/exercise.hpp>
#include <ql/pricingengines/basket/mcamericanbasketengine.hpp>

namespace Fixtures {

    namespace {

        void printRegressed(const std::string& name, const WideOption& option, Real error,
                            const char* published) {
            if (!isPicked(name))
                return;
            Priced found{};
            try {
                const Real seconds =
                    timed([&] {
                        return (found = priced(optionOn(option.market, option.contract,
                                                        Tolerance::absolute(error))))
                            .value;
                    }).seconds;
                std::printf("| %s | %g | %.3f | %.3f | %s | %s |\n", name.c_str(), error,
                            found.value, found.error, published, duration(seconds).c_str());
            } catch (const Error& refusal) {
                std::fprintf(stderr, "%s: %s\n", name.c_str(), refusal.what());
                std::printf("| %s | %g | refused | | %s | |\n", name.c_str(), error, published);
            }
            std::fflush(stdout);
        }

        void printQuantLibsRegression() {
            const char* name = "QuantLib's MCAmericanBasketEngine, on five";
            if (!isPicked(name))
                return;
            BasketOption option(ext::make_shared<MaxBasketPayoff>(
                                    ext::make_shared<PlainVanillaPayoff>(Option::Call, 100.0)),
                                ext::make_shared<AmericanExercise>(day(0), day(1080)));
            const Market market(std::vector(5, Asset(100.0, 0.2, 0.1, 0.05)));
            const Real seconds =
                timed([&] {
                    option.setPricingEngine(MakeMCAmericanBasketEngine<>(market.array())
                                                .withSteps(9)
                                                .withSamples(65536)
                                                .withSeed(1));
                    return option.NPV();
                }).seconds;
            std::printf("| %s | | %.3f | | 26.138 to 26.174 | %s |\n", name, option.NPV(),
                        duration(seconds).c_str());
        }

    }

    void benchmarkRegression() {
        std::printf("| Contract | Tolerance | Value | Bound | Published | Time "
                    "|\n|---|---|---|---|---|---|\n");
        printRegressed("reverse convertible on 4", callableReverseConvertible(4), 0.03, "");
        printRegressed("reverse convertible on 5", callableReverseConvertible(5), 0.03,
                       "94.837 to 94.894");
        printRegressed("reverse convertible on 10", callableReverseConvertible(10), 0.06,
                       "91.536 to 91.645");
        printRegressed("reverse convertible on 30", callableReverseConvertible(30), 0.15,
                       "86.041 to 86.180");
        printRegressed("call on the best of 5", bermudanMaxCall(5), 0.02, "26.138 to 26.174");
        printRegressed("call on the best of 10", bermudanMaxCall(10), 0.04, "38.300 to 38.367");
        printRegressed("call on the best of 50", bermudanMaxCall(50), 0.25, "69.560 to 69.945");
        printRegressed("listed callable, on a basket", listedCallableOnBasket(), 0.03, "");
        printRegressed("listed callable, fixed in a week", listedCallableOnOffer(), 0.03, "");
        printQuantLibsRegression();
        printRegressed("call on the best of 5, roughly", bermudanMaxCall(5), 0.1,
                       "26.138 to 26.174");
    }

}
