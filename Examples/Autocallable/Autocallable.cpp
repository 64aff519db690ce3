// A running worst-of autocallable on a business calendar, with sloped curves.
#include "../examples.hpp"
#include <ql/termstructures/volatility/equityfx/blackvariancecurve.hpp>
#include <ql/termstructures/yield/zerocurve.hpp>
#include <algorithm>
#include <cstdio>
#include <utility>
#include <vector>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    void example() {
        const Date issue(15, July, 2024), today = startOn(Date(3, March, 2025));
        const std::vector<Real> initial{104.0, 101.0, 108.0};
        const TARGET calendar;

        // Eight quarters with a falling call level; 2% coupons with memory; knocked in below 60%.
        AutocallTerms terms;
        std::vector<Date> toCome;
        for (Integer k = 1; k <= 8; ++k) {
            const Date date = calendar.advance(issue, 3 * k, Months);
            terms.observations.push_back(
                {date, 1.0 - 0.01 * (k - 1), 0.0, 0.8, 0.02, calendar.advance(date, 5, Days)});
            if (date > today)
                toCome.push_back(date);
        }
        terms.coupons = AutocallTerms::Coupons::WithMemory;
        terms.knockInLevel = 0.6;
        const Underlying worst = worstOf(
            {performance(0, initial[0]), performance(1, initial[1]), performance(2, initial[2])});

        // The first coupon was paid, and the second missed.
        MBinaryOption note(autocallable(worst, terms));
        const Matrix fixings{{99.0, 97.0}, {92.0, 79.0}, {110.0, 102.0}};
        for (Size i = 0; i < 3; ++i)
            for (Size k = 0; k < 2; ++k)
                note.recordFixing(i, terms.observations[k].date, fixings[i][k]);

        const Handle<YieldTermStructure> rates(
            ext::make_shared<ZeroCurve>(std::vector{today, today + 180, today + 720},
                                        std::vector{0.035, 0.03, 0.025}, Actual360()));
        const auto process = [&](Real spot, Volatility nearest, Rate dividend) {
            const auto volatility = ext::make_shared<BlackVarianceCurve>(
                today, std::vector{toCome[0], toCome[2], toCome[5]},
                std::vector{nearest, 0.9 * nearest, 0.85 * nearest}, Actual360());
            volatility->enableExtrapolation();
            return ext::make_shared<BlackScholesMertonProcess>(
                quote(spot), flatCurve(dividend), rates, Handle<BlackVolTermStructure>(volatility));
        };
        const auto processes = correlated(process(100.0, 0.28, 0.01), process(95.0, 0.34, 0.02),
                                          process(105.0, 0.22, 0.0));
        note.setPricingEngine(
            ext::make_shared<MBinaryEngine>(processes, Tolerance::absolute(1e-4)));

        constexpr Size paths = 100000;
        std::vector<Real> calls(8, 0.0);
        const Estimate simulated = simulate(processes, toCome, paths, [&](const MultiPath& s) {
            Real value = 0.0, owed = 2.0;
            for (Size k = 2;; ++k) {
                const AutocallTerms::Observation& on = terms.observations[k];
                const Real level = std::min(
                    {s[0][k - 1] / initial[0], s[1][k - 1] / initial[1], s[2][k - 1] / initial[2]});
                owed += 2.0;
                value += level >= on.couponLevel
                             ? std::exchange(owed, 0.0) * rates->discount(on.payment)
                             : 0.0;
                calls[k] += level >= on.callLevel ? 1.0 / paths : 0.0;
                if (level >= on.callLevel || k == 7)
                    return value +
                           100.0 * (level < 0.6 ? level : 1.0) * rates->discount(on.payment);
            }
        });

        std::printf("%-24s %12s %12s\n", "", "ql_mbinary", "QuantLib");
        std::printf("%-24s %12.5f %12.5f\n%-24s %12.5f %12.5f\n", "value", note.NPV(),
                    simulated.value, "error", note.errorEstimate(), simulated.error);
        for (Size k = 2; k < 8; ++k) {
            const Date& date = terms.observations[k].date;
            std::printf(
                "called on %d-%02d-%02d     %12.5f %12.5f\n", date.year(), date.month(),
                date.dayOfMonth(),
                note.probability(calledOn(k, worst, terms), Tolerance::absolute(1e-6)).value,
                calls[k]);
        }
        const Array deltas = note.deltas(), vegas = note.vegas();
        for (Size i = 0; i < 3; ++i)
            std::printf("asset %zu: delta %.5f, vega %.4f\n", i, deltas[i], vegas[i]);
    }

}

int main() {
    return run(example);
}
