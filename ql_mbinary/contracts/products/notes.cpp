#include <ql_mbinary/contracts/products/notes.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/contracts/products/barriers.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <vector>

using QuantLib::Date;
using QuantLib::Option;

namespace QLMBinary::products {

    using namespace detail;

    namespace {

        Condition isCalled(const Underlying& underlying, const AutocallTerms::Observation& on) {
            return on.callLevel == QL_MAX_REAL ? anyOf({})
                                               : levelOn(underlying, on.date) >= on.callLevel;
        }

        Amount lowestLevel(const Underlying& underlying, const AutocallTerms& terms) {
            const Date& maturity = terms.observations.back().date;
            if (terms.knockInWatch == AutocallTerms::Watch::OnDates) {
                QL_REQUIRE(
                    isNull(terms.knockInStart),
                    "autocallable: knockInStart must be null unless knockInWatch is Continuous: "
                        << dateText(terms.knockInStart) << " given");
                return minOf(levelsOn(underlying, terms.knockInDates.empty() ? std::vector{maturity}
                                                                             : terms.knockInDates));
            }
            QL_REQUIRE(terms.knockInDates.empty(),
                       "autocallable: knockInDates must be empty if knockInWatch is Continuous: "
                           << terms.knockInDates.size() << " given");
            requireDate(terms.knockInStart, "autocallable: the knockInStart of a continuous watch");
            QL_REQUIRE(terms.knockInStart <= maturity,
                       "autocallable: knockInStart must not be after maturity on "
                           << dateText(maturity) << ": " << dateText(terms.knockInStart)
                           << " given");
            return lowestSince(underlying, terms.knockInStart, maturity);
        }

        Contract redemption(const Underlying& underlying, const AutocallTerms& terms) {
            const AutocallTerms::Observation& last = terms.observations.back();
            const Date payment = paymentOr(last.payment, last.date);
            const Amount lowest = lowestLevel(underlying, terms);
            const Amount loss =
                intrinsic(Option::Put, levelOn(underlying, last.date), terms.putStrike);
            if (terms.bonusCoupon == 0.0)
                return pay(1.0, payment) -
                       when(lowest < terms.knockInLevel, pay(loss / terms.putStrike, payment));
            return pay(1.0 + terms.bonusCoupon, payment) -
                   when(lowest < terms.knockInLevel,
                        pay(terms.bonusCoupon + loss / terms.putStrike, payment));
        }

        Description descriptionOf(const Underlying& underlying, const AutocallTerms& terms,
                                  const std::vector<Date>& dates) {
            std::vector<Date> callDates;
            std::vector<Real> callLevels, premiums, couponLevels, coupons;
            for (const auto& on : terms.observations) {
                couponLevels.push_back(on.couponLevel);
                coupons.push_back(on.coupon);
                if (on.callLevel == QL_MAX_REAL)
                    continue;
                callDates.push_back(on.date);
                callLevels.push_back(on.callLevel);
                premiums.push_back(on.callPremium);
            }
            const bool byIssuer = terms.caller == AutocallTerms::Caller::Issuer,
                       hasMemory = terms.coupons == AutocallTerms::Coupons::WithMemory;
            Description result{byIssuer ? "note that its issuer may call" : "autocallable",
                               {{"at maturity, on", levelOn(underlying, dates.back())},
                                {"notional", terms.notional},
                                {"observations", dates},
                                {hasMemory ? "coupon with memory" : "coupon", coupons},
                                {"coupon level", couponLevels},
                                {"call dates", callDates}}};
            auto& own = result.terms;
            if (!byIssuer)
                own.emplace_back("call level", callLevels);
            own.insert(own.end(),
                       {{"call premium", premiums}, {"knock-in level", terms.knockInLevel}});
            if (terms.knockInWatch == AutocallTerms::Watch::Continuous)
                own.emplace_back("watched", "continuously from " + dateText(terms.knockInStart));
            else
                own.emplace_back("knock-in dates", terms.knockInDates.empty()
                                                       ? std::vector{dates.back()}
                                                       : terms.knockInDates);
            own.emplace_back("put strike", terms.putStrike);
            if (terms.bonusCoupon != 0.0)
                own.emplace_back("bonus coupon", terms.bonusCoupon);
            return result;
        }

        Contract reverseConvertible(const Underlying& underlying, Real notional, Real coupon,
                                    const std::vector<Date>& couponDates, Real barrier,
                                    const Condition& touched, const Description::Term& watch) {
            const Date& maturity = couponDates.back();
            const Amount last = levelOn(underlying, maturity);
            Contract note = pay(1.0, maturity) -
                            when(touched, pay(intrinsic(Option::Put, last, 1.0), maturity));
            for (const Date& date : couponDates)
                note += pay(coupon, date);
            return described(notional * note, {"barrier reverse convertible",
                                               {{"at maturity, on", last},
                                                {"notional", notional},
                                                {"coupon", coupon},
                                                {"coupon dates", couponDates},
                                                {"barrier", barrier},
                                                watch}});
        }

        // The issuer weighs all that is owed, so missed coupons stand inside the choices.
        Contract callableNote(const Underlying& underlying, const AutocallTerms& terms) {
            std::vector<Contract> coupons;
            Amount owed = 0.0;
            for (const auto& on : terms.observations) {
                const Condition earned = levelOn(underlying, on.date) >= on.couponLevel;
                coupons.push_back(
                    when(earned, pay(owed + on.coupon, paymentOr(on.payment, on.date))));
                if (terms.coupons == AutocallTerms::Coupons::WithMemory)
                    owed = indicator(!earned) * (owed + on.coupon);
            }
            Contract note = redemption(underlying, terms);
            for (Size i = coupons.size(); i-- > 0;) {
                const auto& on = terms.observations[i];
                // At maturity, a call at par or above never costs less than the redemption.
                if (on.callLevel != QL_MAX_REAL && (i + 1 < coupons.size() || on.callPremium < 0.0))
                    note = -choose(on.date, {-note, pay(-1.0 - on.callPremium,
                                                        paymentOr(on.payment, on.date))});
                note += coupons[i];
            }
            return note;
        }

    }

    Contract autocallable(const Underlying& underlying, const AutocallTerms& terms) {
        std::vector<Date> dates;
        dates.reserve(terms.observations.size());
        for (const auto& on : terms.observations)
            dates.push_back(on.date);
        requireIncreasing(dates, "autocallable: the observation dates");

        if (terms.caller == AutocallTerms::Caller::Issuer)
            return described(terms.notional * callableNote(underlying, terms),
                             descriptionOf(underlying, terms, dates));

        Contract note = redemption(underlying, terms);
        Contract missed; // pays 1 when a coupon is next earned
        for (auto on = terms.observations.rbegin(); on != terms.observations.rend(); ++on) {
            const Date payment = paymentOr(on->payment, on->date);
            const Condition called = isCalled(underlying, *on);
            if (terms.coupons == AutocallTerms::Coupons::WithoutMemory)
                missed = Contract();
            missed = when(levelOn(underlying, on->date) >= on->couponLevel, pay(1.0, payment),
                          when(!called, missed));
            note = when(called, pay(1.0 + on->callPremium, payment), note) + on->coupon * missed;
        }
        return described(terms.notional * note, descriptionOf(underlying, terms, dates));
    }

    Condition calledOn(Size i, const Underlying& underlying, const AutocallTerms& terms) {
        QL_REQUIRE(i < terms.observations.size(), "calledOn: i must be below "
                                                      << terms.observations.size() << ": " << i
                                                      << " given");
        QL_REQUIRE(terms.caller == AutocallTerms::Caller::Level,
                   "calledOn: the caller must be Level: Issuer given; use "
                   "MBinaryOption::choiceProbabilities()");
        std::vector<Condition> history{isCalled(underlying, terms.observations[i])};
        for (Size k = 0; k < i; ++k)
            history.push_back(!isCalled(underlying, terms.observations[k]));
        return allOf(history);
    }

    Contract barrierReverseConvertible(const Underlying& underlying, Real notional, Real coupon,
                                       const std::vector<Date>& couponDates, Real barrier,
                                       const std::vector<Date>& barrierDates) {
        requireIncreasing(couponDates, "barrierReverseConvertible: couponDates");
        return reverseConvertible(underlying, notional, coupon, couponDates, barrier,
                                  Monitoring::down(underlying, barrier, barrierDates).breached(),
                                  {"barrier dates", barrierDates});
    }

    Contract continuousBarrierReverseConvertible(const Underlying& underlying, Real notional,
                                                 Real coupon, const std::vector<Date>& couponDates,
                                                 Real barrier, const Date& barrierStart) {
        requireIncreasing(couponDates, "continuousBarrierReverseConvertible: couponDates");
        QL_REQUIRE(
            requireDate(barrierStart, "continuousBarrierReverseConvertible: barrierStart") <=
                couponDates.back(),
            "continuousBarrierReverseConvertible: barrierStart must not be after maturity on "
                << dateText(couponDates.back()) << ": " << dateText(barrierStart) << " given");
        return reverseConvertible(underlying, notional, coupon, couponDates, barrier,
                                  lowestSince(underlying, barrierStart, couponDates.back()) <=
                                      barrier,
                                  {"watched", "continuously from " + dateText(barrierStart)});
    }

    Contract rangeAccrual(const Underlying& underlying, Real coupon, Real lower, Real upper,
                          const std::vector<Date>& dates, const Date& payment) {
        QL_REQUIRE(lower <= upper, "rangeAccrual: lower must not exceed upper: "
                                       << lower << " and " << upper << " given");
        const Date last = distinctDates(dates, "rangeAccrual: dates").back();
        Amount days = 0.0;
        for (const Amount& level : levelsOn(underlying, dates))
            days += indicator(level >= lower && level <= upper);
        return described(pay(coupon / Real(dates.size()) * days, paymentOr(payment, last)),
                         {"range accrual",
                          {{"at the end, on", levelOn(underlying, last)},
                           {"coupon", coupon},
                           {"lower", lower},
                           {"upper", upper},
                           {"dates", dates}}});
    }

    Contract targetRedemption(Option::Type type, const Underlying& underlying, Real strike,
                              Real coupon, Size mostCoupons, const std::vector<Date>& dates) {
        const std::vector<Date> sorted = distinctDates(dates, "targetRedemption: dates");
        // rest[n] is what follows a date when n more coupons may be paid.
        std::vector<Contract> rest(std::min(mostCoupons, sorted.size()) + 1);
        for (auto date = sorted.rbegin(); date != sorted.rend(); ++date) {
            const Condition earned = inTheMoney(type, levelOn(underlying, *date), strike);
            const Contract payment = pay(coupon, *date);
            for (Size n = rest.size() - 1; n > 0; --n)
                rest[n] = when(earned, payment + rest[n - 1], rest[n]);
        }
        return described(rest.back(), {"target redemption note",
                                       {{"type", type},
                                        {"at the end, on", levelOn(underlying, sorted.back())},
                                        {"strike", strike},
                                        {"coupon", coupon},
                                        {"most coupons", Real(mostCoupons)},
                                        {"dates", sorted}}});
    }

}
