// One autocallable, under Black-Scholes and under the local volatility of a skewed surface.
#include "../examples.hpp"
#include <cstdio>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    // Implied volatility that falls smoothly with the strike, and is the given one at the spot.
    class SkewedSurface : public BlackVolatilityTermStructure {
      public:
        SkewedSurface(const Date& today, Real spot, Volatility atTheMoney)
        : BlackVolatilityTermStructure(today, TARGET(), Following, Actual360()), spot_(spot),
          atTheMoney_(atTheMoney) {}
        Date maxDate() const override { return Date::maxDate(); }
        Real minStrike() const override { return QL_MIN_REAL; }
        Real maxStrike() const override { return QL_MAX_REAL; }

      private:
        Volatility blackVolImpl(Time, Real strike) const override {
            return atTheMoney_ * (1.0 + 0.3 * (spot_ - strike) / (spot_ + strike));
        }

        Real spot_;
        Volatility atTheMoney_;
    };

    void example() {
        const Date today = startOn(Date(15, January, 2025));
        const auto skewed = [&](Real spot, Volatility volatility, Rate dividend) {
            return ext::make_shared<BlackScholesMertonProcess>(
                quote(spot), flatCurve(dividend), flatCurve(0.04),
                Handle<BlackVolTermStructure>(
                    ext::make_shared<SkewedSurface>(today, spot, volatility)));
        };
        const auto processes = correlated(skewed(100.0, 0.25, 0.01), skewed(95.0, 0.30, 0.02),
                                          skewed(105.0, 0.20, 0.0));

        AutocallTerms terms;
        for (Integer k = 1; k <= 12; ++k)
            terms.observations.push_back({today + 90 * k, 1.0, 0.02 * k});
        terms.knockInLevel = 0.6;
        MBinaryOption note(autocallable(
            worstOf({performance(0, 100.0), performance(1, 95.0), performance(2, 105.0)}), terms));

        const auto row = [&](const char* name, const ext::shared_ptr<PricingEngine>& engine) {
            note.setPricingEngine(engine);
            std::printf("%-36s %9.4f %8.4f\n", name, note.NPV(), note.errorEstimate());
        };
        auto simulation = MakeMCMBinaryEngine<PseudoRandom>(processes)
                              .withStepsPerYear(12)
                              .withSamples(10000)
                              .withSeed(1);
        std::printf("%-36s %9s %8s\n", "", "value", "error");
        row("Black-Scholes at the money",
            ext::make_shared<MBinaryEngine>(processes, Tolerance::absolute(1e-4)));
        row("local volatility", simulation);
        row("local volatility, with the control", simulation.withControlVariate());
        std::printf("\nThe control has coefficient %.2f, and cuts the variance %.1f times.\n",
                    note.result<Real>("controlCoefficient"),
                    note.result<Real>("varianceReduction"));
    }

}

int main() {
    return run(example);
}
