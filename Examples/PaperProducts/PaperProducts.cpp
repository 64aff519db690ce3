// Products of Skipper and Buchen, O and Kim, Veiga and Fang, each beside QuantLib's answer.
#include "../examples.hpp"
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <string>
#include <vector>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    Real lowest(const Path& path, Size dates) {
        return *std::min_element(path.begin() + 1, path.begin() + 1 + dates);
    }

    Real middle(const MultiPath& s) {
        return std::clamp(s[0][4], std::min(s[1][4], s[2][4]), std::max(s[1][4], s[2][4]));
    }

    void example() {
        const Date today = startOn(Date(15, January, 2025)), expiry = today + 360;
        const std::vector<Date> quarters = datesAfter(today, 4, 90),
                                firstThree = datesAfter(today, 3, 90);
        const auto processes = threeFlatAssets();
        const auto engine = ext::make_shared<MBinaryEngine>(processes);
        const Underlying x = asset(0);
        const std::vector<Underlying> all{x, asset(1), asset(2)};
        const Option::Type call = Option::Call;

        const auto print = [&](const char* name, const Contract& contract, const Estimate& theirs) {
            MBinaryOption option(contract);
            option.setPricingEngine(engine);
            std::printf("%-26s %13.8f %8.0e  %-22s %9.4f %7.4f\n", name, option.NPV(),
                        option.errorEstimate(), option.result<std::string>("method").c_str(),
                        theirs.value, theirs.error);
        };
        const DiscountFactor discount = flatCurve(0.04)->discount(expiry);
        const auto row = [&](const char* name, const Contract& contract,
                             Real (*gain)(const MultiPath&)) {
            print(name, contract, simulate(processes, quarters, 40000, [&](const MultiPath& s) {
                      return discount * std::max(gain(s), 0.0);
                  }));
        };

        std::printf("%-26s %13s %8s  %-22s %9s %7s\n", "", "value", "error", "method", "QuantLib",
                    "error");
        row("power binary", powerBinary(call, x, 0.5, 100.0, expiry),
            [](const MultiPath& s) { return s[0][4] > 100.0 ? std::sqrt(s[0][4]) : 0.0; });
        row("geometric Asian", geometricAveragePrice(call, 0, 100.0, quarters),
            [](const MultiPath& s) {
                return std::pow(s[0][1] * s[0][2] * s[0][3] * s[0][4], 0.25) - 100.0;
            });
        row("ladder reset", ladderReset(call, x, 100.0, {{90.0, 85.0}}, firstThree, expiry),
            [](const MultiPath& s) { return s[0][4] - (lowest(s[0], 3) <= 90.0 ? 85.0 : 100.0); });
        row("floating lookback", floatingLookback(call, x, quarters),
            [](const MultiPath& s) { return s[0][4] - lowest(s[0], 4); });
        row("barrier on another asset",
            knockOut(Monitoring::down(asset(1), 80.0, quarters), european(call, x, 100.0, expiry)),
            [](const MultiPath& s) { return lowest(s[1], 4) > 80.0 ? s[0][4] - 100.0 : 0.0; });
        row("shout put", shout(Option::Put, x, 100.0, quarters),
            [](const MultiPath& s) { return 100.0 - lowest(s[0], 4); });
        row("exchange", exchange(x, asset(1), expiry),
            [](const MultiPath& s) { return s[0][4] - s[1][4]; });
        row("call on the second best", european(call, kthBestOf(2, all), 100.0, expiry),
            [](const MultiPath& s) { return middle(s) - 100.0; });
        row("best 2 of 3", bestMOfN(2, all, expiry), [](const MultiPath& s) {
            return middle(s) + std::max({s[0][4], s[1][4], s[2][4]});
        });
        row("geometric average reset",
            averageReset(call, x, 100.0, {geometricAverage(0, firstThree)}, expiry),
            [](const MultiPath& s) {
                return s[0][4] - std::min(100.0, std::cbrt(s[0][1] * s[0][2] * s[0][3]));
            });

        const auto onGrid = [&](Size points) {
            VanillaOption put(ext::make_shared<PlainVanillaPayoff>(Option::Put, 105.0),
                              ext::make_shared<BermudanExercise>(quarters));
            put.setPricingEngine(ext::make_shared<FdBlackScholesVanillaEngine>(
                flatProcess(100.0, 0.25, 0.01, 0.04), points, points));
            return put.NPV();
        };
        print("Bermudan put", bermudan(Option::Put, x, 105.0, quarters),
              {onGrid(400), std::fabs(onGrid(400) - onGrid(200))});
        std::printf(
            "\nQuantLib simulates all but the last, for which it uses finite differences.\n");
    }

}

int main() {
    return run(example);
}
