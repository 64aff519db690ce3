#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <algorithm>
#include <iterator>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using Knock = Barriers::Knock;

    // Built backward, so that each date refers to what follows it.
    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const Barriers& b, const std::vector<Date>& watched) {
        std::vector<Date> dates;
        std::set_union(watched.begin(), watched.end(), exercise.dates.begin(), exercise.dates.end(),
                       std::back_inserter(dates));
        const bool startsAlive = b.below != Knock::In && b.above != Knock::In;
        // Where holding on is never worth less than zero, exercise needs no floor.
        const bool needsFloor = payoff.kind != PayoffTerms::Kind::Plain || b.rebate < 0.0;
        const auto rebateOn = [&b](const Date& date) {
            return b.rebate != 0.0 ? pay(b.rebate, date) : Contract();
        };
        const Amount lower = b.lower, upper = b.upper, strike = payoff.strike;

        Contract knockedIn, waiting = rebateOn(dates.back());
        for (auto date = dates.rbegin(); date != dates.rend(); ++date) {
            const Amount price = fixing(0, *date);
            if (std::binary_search(exercise.dates.begin(), exercise.dates.end(), *date)) {
                const bool isLast = date == dates.rbegin();
                const Amount gain = isLast || needsFloor                    ? payoff.on(price)
                                    : payoff.type == QuantLib::Option::Call ? price - strike
                                                                            : strike - price;
                const Contract exercised =
                    pay(gain, exercise.payment == ExerciseTerms::Payment::AtExpiry ? dates.back()
                                                                                   : *date);
                Contract& held = startsAlive ? waiting : knockedIn;
                held = isLast ? exercised : choose(*date, {held, exercised});
            }
            if (!std::binary_search(watched.begin(), watched.end(), *date))
                continue;
            if (b.below != Knock::Never)
                waiting = when(price <= lower, b.below == Knock::In ? knockedIn : rebateOn(*date),
                               waiting);
            if (b.above != Knock::Never)
                waiting = when(price >= upper, b.above == Knock::In ? knockedIn : rebateOn(*date),
                               waiting);
        }
        return waiting;
    }

}
