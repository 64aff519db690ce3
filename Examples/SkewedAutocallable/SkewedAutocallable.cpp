// A worst-of note on market-like implied surfaces with cash dividends, and its Greeks by bucket.
#include "../examples.hpp"
#include <cmath>
#include <cstdio>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    // Gatheral and Jacquier's SSVI, whose skew is steep at short expiries.
    class Surface : public BlackVolatilityTermStructure {
      public:
        Surface(const Date& today, Real spot, Volatility atTheMoney)
        : BlackVolatilityTermStructure(today, TARGET(), Following, Actual360()), spot_(spot),
          atTheMoney_(atTheMoney) {}
        Date maxDate() const override { return Date::maxDate(); }
        Real minStrike() const override { return QL_MIN_REAL; }
        Real maxStrike() const override { return QL_MAX_REAL; }

      private:
        Volatility blackVolImpl(Time t, Real strike) const override {
            const Real rho = -0.6,
                       x = 0.8 * std::log(strike / spot_) / (atTheMoney_ * std::sqrt(t + 0.02));
            return atTheMoney_ * std::sqrt(0.5 * (1.0 + rho * x +
                                                  std::hypot(x + rho, std::sqrt(1.0 - rho * rho))));
        }
        Real spot_;
        Volatility atTheMoney_;
    };

    void example() {
        const Date today = startOn(Date(15, January, 2025));
        const auto share = [&](Real spot, Volatility volatility) {
            return ext::make_shared<BlackScholesMertonProcess>(
                quote(spot), flatCurve(0.0), flatCurve(0.04),
                Handle<BlackVolTermStructure>(ext::make_shared<Surface>(today, spot, volatility)));
        };
        const auto twice = [&](Integer first, Real amount) {
            return DividendVector({today + first, today + first + 180}, {amount, amount});
        };
        const BlackScholesMarket atTheMoney =
            BlackScholesMarket(
                correlated(share(100.0, 0.25), share(95.0, 0.30), share(105.0, 0.20)))
                .withDividends(0, twice(45, 1.0))
                .withDividends(1, twice(135, 1.5));
        const BlackScholesMarket skewed = atTheMoney.withLocalVolatility();

        AutocallTerms terms;
        const std::vector<Date> quarters = datesAfter(today, 4, 90);
        for (const Date& date : quarters)
            terms.observations.push_back({date, 1.0, 0.0, 0.7, 0.025});
        terms.knockInLevel = 0.6;
        MBinaryOption note(autocallable(
            worstOf({performance(0, 100.0), performance(1, 95.0), performance(2, 105.0)}), terms));

        const auto row = [&](const char* name, const ext::shared_ptr<PricingEngine>& engine) {
            note.setPricingEngine(engine);
            std::printf("%-36s %9.4f %8.4f\n", name, note.NPV(), note.errorEstimate());
        };
        const Tolerance tolerance = Tolerance::absolute(5e-3);
        std::printf("%-36s %9s %8s\n", "", "value", "error");
        row("at the money", ext::make_shared<MBinaryEngine>(atTheMoney, tolerance));
        row("local volatility, simulated", MakeMCMBinaryEngine<PseudoRandom>(skewed)
                                               .withStepsPerYear(100)
                                               .withSamples(50000)
                                               .withControlVariate());
        row("local volatility", ext::make_shared<MBinaryEngine>(skewed, tolerance));

        const std::vector<Real> strikes{45.0, 57.0, 67.0, 80.0, 95.0, 110.0};
        const Matrix vegas = note.vegaBuckets(1, quarters, strikes);
        std::printf(
            "\nThe second share: delta %.4f, %.4f for its first dividend, and vega per point\n%6s",
            note.deltas()[1], note.dividendSensitivities(1)[0], "");
        for (Real strike : strikes)
            std::printf("%8.0f", strike);
        for (Size i = 0; i < vegas.rows(); ++i) {
            std::printf("\n%5zum", 3 * (i + 1));
            for (Size j = 0; j < vegas.columns(); ++j)
                std::printf("%8.4f", 0.01 * vegas[i][j]);
        }
        std::printf("\n");
    }

}

int main() {
    return run(example);
}
