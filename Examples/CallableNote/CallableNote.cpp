// A callable worst-of note through its life: its par coupon, a knock-in, a coupon missed, the call.

#include "../examples.hpp"
#include <ql/math/solvers1d/brent.hpp>
#include <ql/termstructures/yield/zerospreadedtermstructure.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <cstdio>
#include <vector>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    void report(const char* event, const MBinaryOption& note) {
        const Array deltas = note.deltas();
        std::printf("%-30s %9.4f +- %.0e, deltas %.4f %.4f %.4f +- %.0e\n", event, note.NPV(),
                    note.errorEstimate(), deltas[0], deltas[1], deltas[2],
                    note.greekErrors().deltas[0]);
        for (const ChoiceProbability& choice : note.choiceProbabilities())
            std::printf("    called on %d-%02d-%02d: %.1f%%\n", choice.date.year(),
                        choice.date.month(), choice.date.dayOfMonth(),
                        100.0 * choice.alternatives[1]);
    }

    void example() {
        const Date issue = startOn(Date(15, January, 2025));
        const TARGET calendar;

        // Curves that move with the evaluation date. The issuer borrows at 0.8% over them.
        const auto curve = [](Rate rate) {
            return Handle<YieldTermStructure>(
                ext::make_shared<FlatForward>(0, NullCalendar(), rate, Actual360()));
        };
        std::vector<ext::shared_ptr<SimpleQuote>> spots;
        std::vector<Process> processes;
        for (Volatility volatility : {0.22, 0.28, 0.25})
            processes.push_back(ext::make_shared<BlackScholesMertonProcess>(
                Handle<Quote>(spots.emplace_back(ext::make_shared<SimpleQuote>(100.0))),
                curve(0.015), curve(0.04),
                Handle<BlackVolTermStructure>(ext::make_shared<BlackConstantVol>(
                    0, NullCalendar(), volatility, Actual360()))));
        const Handle<YieldTermStructure> issuer(
            ext::make_shared<ZeroSpreadedTermStructure>(curve(0.04), quote(0.008)));
        const BlackScholesMarket market(processes,
                                        {{1.0, 0.6, 0.5}, {0.6, 1.0, 0.55}, {0.5, 0.55, 1.0}});
        const auto engine = ext::make_shared<MBinaryEngine>(market.withDiscountCurve(issuer),
                                                            Tolerance::absolute(3e-3));

        // Quarterly coupons at or above 70%, the issuer's call on each date, a knock-in at 60%.
        AutocallTerms terms;
        terms.caller = AutocallTerms::Caller::Issuer;
        terms.knockInLevel = 0.6;
        terms.knockInWatch = AutocallTerms::Watch::Continuous;
        terms.knockInStart = issue;
        for (Integer k = 1; k <= 4; ++k) {
            const Date date = calendar.advance(issue, 3 * k, Months);
            terms.observations.push_back(
                {date, 1.0, 0.0, 0.7, 0.0, calendar.advance(date, 5, Days)});
        }
        const auto noteWith = [&](Rate yearlyCoupon) {
            for (auto& observation : terms.observations)
                observation.coupon = yearlyCoupon / 4.0;
            MBinaryOption note(autocallable(
                worstOf({performance(0, 100.0), performance(1, 100.0), performance(2, 100.0)}),
                terms));
            note.setPricingEngine(engine);
            return note;
        };
        const Rate coupon = Brent().solve([&](Rate rate) { return noteWith(rate).NPV() - 100.0; },
                                          2e-5, 0.12, 0.05, 0.25);
        std::printf("par coupon %.2f%% a year\n", 100.0 * coupon);
        MBinaryOption note = noteWith(coupon);
        report("trade date", note);

        // For each asset: the day's price, and its lowest and highest since the issue.
        const auto moveTo = [&](const Date& date, const Matrix& prices) {
            startOn(date);
            for (Size i = 0; i < 3; ++i) {
                spots[i]->setValue(prices[i][0]);
                note.recordFixing(i, date, prices[i][0]);
                note.recordExtremes(i, issue, date, prices[i][1], prices[i][2]);
            }
        };
        moveTo(Date(20, March, 2025),
               {{88.0, 85.0, 103.0}, {61.0, 58.5, 101.0}, {90.0, 86.0, 105.0}});
        report("knocked in", note);

        moveTo(terms.observations[0].date,
               {{91.0, 85.0, 103.0}, {67.0, 58.5, 101.0}, {94.0, 86.0, 105.0}});
        note.recordChoice(terms.observations[0].date, 0);
        report("coupon missed, not called", note);

        moveTo(terms.observations[1].date,
               {{131.0, 85.0, 133.0}, {135.0, 58.5, 136.0}, {140.0, 86.0, 141.0}});
        note.recordChoice(terms.observations[1].date, 1);
        report("called: par and a coupon due", note);
    }

}

int main() {
    return run(example);
}
