// The discrete barrier call on the maximum of three assets: Skipper and Buchen (2003), section 5.5.
#include "../examples.hpp"
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <functional>
#include <vector>

using namespace Examples;

namespace {

    void report(const char* name, const std::function<Estimate()>& price) {
        const auto start = std::chrono::steady_clock::now();
        const Estimate result = price();
        const std::chrono::duration<double, std::milli> spent =
            std::chrono::steady_clock::now() - start;
        std::printf("%-36s %12.7f %9.1e %9.1f\n", name, result.value, result.error, spent.count());
    }

    void example() {
        const std::vector<Date> dates = datesAfter(startOn(Date(15, January, 2025)), 12, 30);
        const auto processes = threeFlatAssets();
        const std::vector<Real> barriers{80.0, 75.0, 85.0};

        std::printf("Call on the maximum of three assets, each with a barrier on twelve dates\n\n");
        std::printf("%-36s %12s %9s %9s\n", "", "value", "error", "ms");
        report("DiscreteBarrierMaxEngine", [&] {
            DiscreteBarrierMaxOption option(
                barriers, dates, ext::make_shared<PlainVanillaPayoff>(Option::Call, 100.0),
                ext::make_shared<EuropeanExercise>(dates.back()));
            option.setPricingEngine(
                ext::make_shared<DiscreteBarrierMaxEngine>(processes, Tolerance::absolute(1e-6)));
            return Estimate{option.NPV(), option.errorEstimate()};
        });
        report("QuantLib's paths, 250,000 of them", [&] {
            const DiscountFactor discount = flatCurve(0.04)->discount(dates.back());
            return simulate(processes, dates, 250000, [&](const MultiPath& path) {
                Real payoff =
                    std::max({path[0].back(), path[1].back(), path[2].back(), 100.0}) - 100.0;
                for (Size i = 0; i < 3; ++i)
                    for (Size k = 1; k <= dates.size(); ++k)
                        payoff = path[i][k] > barriers[i] ? payoff : 0.0;
                return discount * payoff;
            });
        });
        std::printf("\nThe first error is a bound, and the second one standard error.\n");
    }

}

int main() {
    return run(example);
}
