// From bids and asks to a worst-of note's price, with a vega for each quote.
// The chains are made up.
#include "../examples.hpp"
#include <ql/pricingengines/blackformula.hpp>
#include <cmath>
#include <cstdio>
#include <numeric>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    //! Black's prices on a skew that flattens with time, with a spread about each.
    std::vector<OptionQuote> madeUpChain(const Date& today, Real spot, Volatility atTheMoney) {
        std::vector<OptionQuote> quotes;
        for (Integer days : {28, 91, 182, 273, 364})
            for (Integer percent = 50; percent <= 140; percent += 5)
                for (Option::Type type : {Option::Put, Option::Call}) {
                    const Real t = days / 365.0, strike = spot * percent / 100.0,
                               forward = spot * std::exp(0.02 * t),
                               x = 0.8 * std::log(strike / forward) / (atTheMoney * std::sqrt(t)),
                               volatility =
                                   atTheMoney *
                                   std::sqrt(0.5 * (1.0 - 0.6 * x + std::hypot(x - 0.6, 0.8))),
                               price = blackFormula(type, strike, forward,
                                                    volatility * std::sqrt(t), std::exp(-0.03 * t)),
                               half = 1e-4 * spot + 0.005 * price;
                    quotes.push_back(
                        {today + days, strike, type, std::max(price - half, 0.0), price + half});
                }
        return quotes;
    }

    void example() {
        const Date today = startOn(Date(4, January, 2027));
        const std::vector<OptionQuote> index = madeUpChain(today, 4500.0, 0.2),
                                       share = madeUpChain(today, 80.0, 0.3);

        // Forwards and discounts come from put-call parity.
        const FittedSmile first = fitSmile(index, {4500.0}), second = fitSmile(share, {80.0});
        const BlackScholesMarket market =
            BlackScholesMarket({first, second}, {{1.0, 0.6}, {0.6, 1.0}})
                .withLocalVolatility()
                .withSmileDynamics(SmileDynamics::StickyStrike);
        AutocallTerms terms;
        for (const Date& date : datesAfter(today, 4, 91))
            terms.observations.push_back({date, 1.0, 0.0, 0.7, 0.02});
        terms.knockInLevel = 0.6;
        MBinaryOption note(
            autocallable(worstOf({performance(0, 4500.0), performance(1, 80.0)}), terms));
        note.setPricingEngine(ext::make_shared<MBinaryEngine>(market, Tolerance::absolute(1e-2)));

        std::printf("The note is worth %.3f +- %.3f, with deltas %.5f and %.5f.\n", note.NPV(),
                    note.errorEstimate(), note.deltas()[0], note.deltas()[1]);
        for (const std::string& warning : note.warnings())
            std::printf("Warning: %s\n", warning.c_str());

        const Array vegas = note.quoteVegas(1);
        std::vector<Size> rows(vegas.size());
        std::iota(rows.begin(), rows.end(), 0);
        std::sort(rows.begin(), rows.end(),
                  [&](Size a, Size b) { return std::fabs(vegas[a]) > std::fabs(vegas[b]); });
        std::printf("\nThe share's quotes that matter most, of a vega of %.3f per point\n%5s %7s "
                    "%5s %7s %7s %7s %8s\n",
                    0.01 * note.vegas()[1], "days", "strike", "", "bid", "model", "ask", "vega");
        rows.resize(8);
        for (Size i : rows) {
            const FittedQuote& row = second.report()[i];
            std::printf("%5d %7.1f %5s %7.3f %7.3f %7.3f %8.4f\n", int(row.quote.expiry - today),
                        row.quote.strike, row.quote.type == Option::Call ? "call" : "put",
                        row.quote.bid, row.model, row.quote.ask, 0.01 * vegas[i]);
        }
    }

}

int main() {
    return run(example);
}
