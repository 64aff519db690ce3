// One book, priced with QuantLib's engines and then with the drop-ins.
#include "../examples.hpp"
#include <ql/pricingengines/asian/analytic_discr_geom_av_price.hpp>
#include <ql/pricingengines/barrier/mcbarrierengine.hpp>
#include <ql/pricingengines/basket/stulzengine.hpp>
#include <ql/pricingengines/cliquet/analyticcliquetengine.hpp>
#include <ql/pricingengines/vanilla/analyticeuropeanengine.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <cstdio>
#include <vector>

using namespace Examples;

namespace {

    using Engine = ext::shared_ptr<PricingEngine>;

    template <class Kind>
    void compare(const char* name, Kind option, const Engine& theirs, const Engine& ours) {
        std::printf("%-20s", name);
        for (const Engine& engine : {theirs, ours}) {
            option.setPricingEngine(engine); // the only line that changes
            std::printf(" %12.8f", option.NPV());
            for (auto greek : {&Kind::delta, &Kind::vega}) {
                try {
                    std::printf(" %9.5f", (option.*greek)());
                } catch (const Error&) {
                    std::printf(" %9s", "none");
                }
            }
        }
        std::printf("\n");
    }

    void example() {
        const Date today = startOn(Date(15, January, 2025));
        const std::vector<Date> months = datesAfter(today, 12, 30);
        const Process stock = flatProcess(100.0, 0.25, 0.01, 0.04),
                      other = flatProcess(95.0, 0.30, 0.02, 0.04);
        const auto call = ext::make_shared<PlainVanillaPayoff>(Option::Call, 100.0),
                   put = ext::make_shared<PlainVanillaPayoff>(Option::Put, 105.0);
        const auto atExpiry = ext::make_shared<EuropeanExercise>(months.back());
        const Engine vanilla = ext::make_shared<MBinaryVanillaEngine>(stock);

        std::printf("%-20s %12s %9s %9s %12s %9s %9s\n", "", "QuantLib", "delta", "vega",
                    "ql_mbinary", "delta", "vega");
        compare("European call", VanillaOption(call, atExpiry),
                ext::make_shared<AnalyticEuropeanEngine>(stock), vanilla);
        compare("Bermudan put", VanillaOption(put, ext::make_shared<BermudanExercise>(months)),
                ext::make_shared<FdBlackScholesVanillaEngine>(stock, 400, 400), vanilla);
        compare("monthly knock-out", BarrierOption(Barrier::DownOut, 90.0, 0.0, call, atExpiry),
                MakeMCBarrierEngine<LowDiscrepancy>(stock)
                    .withSteps(12)
                    .withBias()
                    .withBrownianBridge()
                    .withSamples(65535),
                ext::make_shared<MBinaryBarrierEngine>(stock, months));
        compare("geometric Asian",
                DiscreteAveragingAsianOption(Average::Geometric, 1.0, 0, months, call, atExpiry),
                ext::make_shared<AnalyticDiscreteGeometricAveragePriceAsianEngine>(stock),
                ext::make_shared<MBinaryAveragePriceAsianEngine>(stock));
        compare("cliquet",
                CliquetOption(ext::make_shared<PercentageStrikePayoff>(Option::Call, 1.0), atExpiry,
                              datesAfter(today, 3, 90)),
                ext::make_shared<AnalyticCliquetEngine>(stock),
                ext::make_shared<MBinaryCliquetEngine>(stock));
        compare("call on the maximum",
                BasketOption(ext::make_shared<MaxBasketPayoff>(call), atExpiry),
                ext::make_shared<StulzEngine>(stock, other, 0.5),
                ext::make_shared<MBinaryBasketEngine>(stock, other, 0.5));
    }

}

int main() {
    return run(example);
}
