#include "fixtures/smiles.hpp"
#include "measure.hpp"
#include <ql_mbinary/pricingengines/mcmbinaryengine.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <cmath>
#include <cstdio>

namespace Fixtures {

    void benchmarkControls() {
        std::printf("| Work | Plain error | Its time | Controlled error | Its time | Variance cut "
                    "| Extra time | Faster to equal error "
                    "|\n|---|---|---|---|---|---|---|---|\n");
        const auto row = [](const char* name, const Contract& contract,
                            const ext::shared_ptr<StochasticProcess>& process, Size stepsPerYear) {
            const auto run = [&](bool isControlled) {
                return timed([&] {
                    MBinaryOption option(contract);
                    option.setPricingEngine(MakeMCMBinaryEngine<>(process)
                                                .withStepsPerYear(stepsPerYear)
                                                .withSamples(100000)
                                                .withControlVariate(isControlled));
                    return option.errorEstimate();
                });
            };
            const Timed without = run(false), with = run(true);
            const Real cut = std::pow(without.value / with.value, 2),
                       cost = with.seconds / without.seconds;
            std::printf("| %s | %.4f | %s | %.4f | %s | %.1f | %.0f%% | %.1f |\n", name,
                        without.value, duration(without.seconds).c_str(), with.value,
                        duration(with.seconds).c_str(), cut, 100.0 * (cost - 1.0), cut / cost);
        };
        const auto heston = hestonOn(referenceMarket(1).assets[0]);
        row("Heston call", european(Option::Call, asset(0), 100.0, day(360)), heston, 48);
        row("Heston monthly knock-out", downAndOut(90.0, every(12, 30)), heston, 48);
        row("Heston monthly lookback", fixedLookback(Option::Call, asset(0), 100.0, every(12, 30)),
            heston, 48);
        row("local-volatility autocallable 3x12",
            autocallable(worstPerformance(3), referenceAutocall()),
            skewed(referenceMarket(3)).array(), 16);
    }

}
