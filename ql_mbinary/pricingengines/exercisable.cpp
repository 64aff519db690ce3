#include <ql_mbinary/pricingengines/exercisable.hpp>
#include <ql_mbinary/contracts/anytime.hpp>
#include <ql_mbinary/contracts/touch.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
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

        //! What a Bermudan needs to stand for an American. A true one has no start.
        struct AmericanExtras {
            Date start;
            decltype(ExerciseDays::dividends) dividends;
        };

        //! Builds the contract backward, so that each date refers to what follows it.
        class BarrierWriter {
          public:
            BarrierWriter(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                          const Barriers& barriers, const BarrierDates& monitoring,
                          AmericanExtras american = {})
            : payoff_(payoff), exercise_(exercise), b_(barriers), monitoring_(monitoring),
              american_(std::move(american)),
              startsAlive_(b_.below != Knock::In && b_.above != Knock::In),
              waiting_(rebateOn(exercise.dates.back())) {}

            Contract write() {
                const std::vector<Date>&monitored = monitoring_.dates, &exercised = exercise_.dates;
                std::vector<Date> dates;
                std::set_union(monitored.begin(), monitored.end(), exercised.begin(),
                               exercised.end(), std::back_inserter(dates));
                for (auto date = dates.rbegin(); date != dates.rend(); ++date) {
                    const Amount price = fixing(0, *date);
                    if (std::binary_search(exercised.begin(), exercised.end(), *date))
                        addExercise(*date, price, LastDate::Payoff);
                    if (isContinuous()) {
                        addExerciseBeforeDividend(*date);
                        addPeriod(
                            std::min(date + 1 == dates.rend() ? monitoring_.since : date[1], *date),
                            *date);
                        continue;
                    }
                    if (std::binary_search(monitored.begin(), monitored.end(), *date))
                        addBarriers(price, price,
                                    mayExerciseBefore(*date)
                                        ? pay(max(payoff_.on(price), b_.rebate), *date)
                                        : rebateOn(*date));
                    addExerciseBeforeDividend(*date);
                }
                return waiting_;
            }

          private:
            bool isContinuous() const { return !isNull(monitoring_.since); }

            bool mayExerciseBefore(const Date& date) const {
                return !isNull(american_.start) && american_.start < date;
            }

            Contract rebateOn(const Date& date) const {
                return b_.rebate != 0.0 ? pay(b_.rebate, date) : Contract();
            }

            void addExercise(const Date& date, const Amount& price, LastDate lastDate) {
                Contract& held = startsAlive_ ? waiting_ : knockedIn_;
                held = withExerciseOn(date, held, payoff_, exercise_, price, b_.rebate < 0.0,
                                      lastDate);
            }

            void addExerciseBeforeDividend(const Date& date) {
                if (const auto paid = american_.dividends.find(date);
                    paid != american_.dividends.end() && mayExerciseBefore(date))
                    addExercise(date, paid->second.at(0).before(fixing(0, date)), LastDate::Choice);
            }

            void addBarriers(const Amount& lowest, const Amount& highest,
                             const Contract& knockedOut) {
                if (b_.below != Knock::Never)
                    waiting_ = when(lowest <= b_.lower,
                                    b_.below == Knock::In ? knockedIn_ : knockedOut, waiting_);
                if (b_.above != Knock::Never)
                    waiting_ = when(highest >= b_.upper,
                                    b_.above == Knock::In ? knockedIn_ : knockedOut, waiting_);
            }

            void addPeriod(const Date& start, const Date& end) {
                const Real level = b_.below == Knock::Out ? b_.lower : b_.upper,
                           atTouch = mayExerciseBefore(end)
                                         ? std::max({b_.rebate, 0.0,
                                                     Real(payoff_.type) * (level - payoff_.strike)})
                                         : b_.rebate;
                addBarriers(continuousMinimum(0, start, end), continuousMaximum(0, start, end),
                            atTouch != 0.0 ? pay(atTouch, end) : Contract());
                if (startsAlive_ && atTouch != 0.0 && start < end && monitoring_.since < end)
                    waiting_ +=
                        atTouch * interestFromTouch(0, start, end,
                                                    b_.below == Knock::Out ? b_.lower : 0.0,
                                                    b_.above == Knock::Out
                                                        ? std::max(b_.upper, QL_MIN_POSITIVE_REAL)
                                                        : 0.0);
            }

            const PayoffTerms& payoff_;
            const ExerciseTerms& exercise_;
            const Barriers& b_;
            const BarrierDates& monitoring_;
            AmericanExtras american_;
            bool startsAlive_;
            Contract knockedIn_, waiting_;
        };

    }

    std::vector<Date> stepsBetween(const Date& start, const Date& end, Curves curves) {
        std::vector<Date> dates{std::min(start, end)};
        for (Date day = dayOf(start) + 1; curves == Curves::Sloped && day < end; ++day)
            dates.push_back(day);
        if (start < end)
            dates.push_back(end);
        return dates;
    }

    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const products::Underlying& underlying, LastDate lastDate) {
        Contract held;
        for (auto date = exercise.dates.rbegin(); date != exercise.dates.rend(); ++date)
            held =
                withExerciseOn(*date, held, payoff, exercise, underlying(*date), false, lastDate);
        return held;
    }

    Contract exercisableAnytime(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                                const Date& start, const products::Underlying& underlying) {
        const Date& end = exercise.dates.back();
        return anytime(exerciseValue(payoff, underlying(end), false), start, end,
                       exercise.payment == ExerciseTerms::Payment::AtExpiry ? GainPaid::AtEnd
                                                                            : GainPaid::AtExercise);
    }

    Contract exercisable(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                         const Barriers& barriers, const BarrierDates& monitoring) {
        return BarrierWriter(payoff, exercise, barriers, monitoring).write();
    }

    Contract exercisableOn(const ExerciseDays& days, const Date& start, const PayoffTerms& payoff,
                           ExerciseTerms exercise, const Barriers& barriers,
                           const BarrierDates& monitoring) {
        exercise.dates = days.within(start, exercise.dates.back(), currentAsOf());
        return BarrierWriter(payoff, exercise, barriers, monitoring, {start, days.dividends})
            .write();
    }

}
