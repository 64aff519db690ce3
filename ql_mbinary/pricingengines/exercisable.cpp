#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/contracts/touch.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <iterator>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using Knock = Barriers::Knock;

    namespace {

        // Where holding on is never worth less than zero, exercise needs no floor.
        Amount exerciseValue(const PayoffTerms& payoff, const Amount& price, bool needsFloor) {
            if (needsFloor || payoff.kind != PayoffTerms::Kind::Plain)
                return payoff.on(price);
            return payoff.type == QuantLib::Option::Call ? price - payoff.strike
                                                         : payoff.strike - price;
        }

        // What is held on an exercise date, given what is held after it.
        Contract withExerciseOn(const Date& date, const Contract& later, const PayoffTerms& payoff,
                                const ExerciseTerms& exercise, const Amount& price, bool needsFloor,
                                LastDate lastDate) {
            const Date& expiry = exercise.dates.back();
            if (date == expiry && lastDate == LastDate::Payoff)
                return pay(payoff.on(price), expiry);
            return choose(
                date,
                {later, pay(exerciseValue(payoff, price, needsFloor),
                            exercise.payment == ExerciseTerms::Payment::AtExpiry ? expiry : date)});
        }

    }

    std::vector<Date> stepsBetween(const Date& start, const Date& end, Curves curves) {
        std::vector<Date> dates{std::min(start, end)};
        for (Date day = dayOf(start) + 1; curves == Curves::Sloped && day < end; ++day)
            dates.push_back(day);
        if (start < end)
            dates.push_back(end);
        return dates;
    }

    // Both are built backward, so that each date refers to what follows it.
    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const products::Underlying& underlying, LastDate lastDate) {
        Contract held;
        for (auto date = exercise.dates.rbegin(); date != exercise.dates.rend(); ++date)
            held =
                withExerciseOn(*date, held, payoff, exercise, underlying(*date), false, lastDate);
        return held;
    }

    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const Barriers& b, const BarrierDates& monitoring) {
        const std::vector<Date>& monitored = monitoring.dates;
        const bool isContinuous = !isNull(monitoring.since);
        std::vector<Date> dates;
        std::set_union(monitored.begin(), monitored.end(), exercise.dates.begin(),
                       exercise.dates.end(), std::back_inserter(dates));
        const bool startsAlive = b.below != Knock::In && b.above != Knock::In;
        const bool needsFloor = b.rebate < 0.0;
        const auto rebateOn = [&b](const Date& date) {
            return b.rebate != 0.0 ? pay(b.rebate, date) : Contract();
        };
        const Amount lower = b.lower, upper = b.upper;

        Contract knockedIn, waiting = rebateOn(dates.back());
        for (auto date = dates.rbegin(); date != dates.rend(); ++date) {
            const Amount price = fixing(0, *date);
            if (std::binary_search(exercise.dates.begin(), exercise.dates.end(), *date)) {
                Contract& held = startsAlive ? waiting : knockedIn;
                held = withExerciseOn(*date, held, payoff, exercise, price, needsFloor,
                                      LastDate::Payoff);
            }
            if (!isContinuous && !std::binary_search(monitored.begin(), monitored.end(), *date))
                continue;
            const Date start =
                !isContinuous
                    ? *date
                    : std::min(date + 1 == dates.rend() ? monitoring.since : date[1], *date);
            if (b.below != Knock::Never)
                waiting = when((isContinuous ? continuousMinimum(0, start, *date) : price) <= lower,
                               b.below == Knock::In ? knockedIn : rebateOn(*date), waiting);
            if (b.above != Knock::Never)
                waiting = when((isContinuous ? continuousMaximum(0, start, *date) : price) >= upper,
                               b.above == Knock::In ? knockedIn : rebateOn(*date), waiting);
            if (startsAlive && b.rebate != 0.0 && start < *date && monitoring.since < *date)
                waiting += b.rebate *
                           interestFromTouch(0, start, *date, b.below == Knock::Out ? b.lower : 0.0,
                                             b.above == Knock::Out
                                                 ? std::max(b.upper, QL_MIN_POSITIVE_REAL)
                                                 : 0.0);
        }
        return waiting;
    }

}
