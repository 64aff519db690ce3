#include <ql_mbinary/pricingengines/choiceengines.hpp>
#include <ql_mbinary/contracts/products/choices.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        // One of the two options that a compound or a writer-extensible is made of.
        struct EuropeanTerms {
            EuropeanTerms(const PayoffTerms& payoff, const Exercise* exercise)
            : payoff(payoff), expiry(europeanExpiry(exercise)) {}
            Contract contract() const { return pay(payoff.on(fixing(0, expiry)), expiry); }

            PayoffTerms payoff;
            Date expiry;
        };

        TermSheet termsOfBoth(const EuropeanTerms& first, const EuropeanTerms& second) {
            TermSheet terms = termsOf(second.payoff, second.expiry);
            terms.numbers.insert(terms.numbers.end(),
                                 {Real(first.payoff.type), first.payoff.strike});
            terms.dates.push_back(first.expiry);
            return terms;
        }

    }

    void MBinaryCompoundEngine::calculate() const {
        const EuropeanTerms outer(PayoffTerms::plain(arguments_.payoff.get()),
                                  arguments_.exercise.get());
        const EuropeanTerms inner(PayoffTerms(arguments_.daughterPayoff.get()),
                                  arguments_.daughterExercise.get());
        priceInto(results_, *state_, termsOfBoth(outer, inner), atStrike(inner.payoff.strike), [&] {
            return products::compound(outer.payoff.type, inner.contract(), outer.payoff.strike,
                                      outer.expiry);
        });
    }

    void MBinarySimpleChooserEngine::calculate() const {
        const Real strike = PayoffTerms::plain(arguments_.payoff.get()).strike;
        const Date &choice = arguments_.choosingDate,
                   &expiry = europeanExpiry(arguments_.exercise.get());
        requireNotPast(choice, "the choosing date");
        priceInto(results_, *state_, {{strike}, {choice, expiry}}, atStrike(strike), [&] {
            return products::chooser(products::asset(0), choice, strike, expiry, strike, expiry);
        });
    }

    void MBinaryComplexChooserEngine::calculate() const {
        const Real callStrike = arguments_.strikeCall, putStrike = arguments_.strikePut;
        const Date &choice = arguments_.choosingDate,
                   &callExpiry = europeanExpiry(arguments_.exerciseCall.get()),
                   &putExpiry = europeanExpiry(arguments_.exercisePut.get());
        requireNotPast(choice, "the choosing date");
        priceInto(results_, *state_, {{callStrike, putStrike}, {choice, callExpiry, putExpiry}},
                  atStrike(callStrike), [&] {
                      return products::chooser(products::asset(0), choice, callStrike, callExpiry,
                                               putStrike, putExpiry);
                  });
    }

    void MBinaryHolderExtensibleEngine::calculate() const {
        const PayoffTerms payoff = PayoffTerms::plain(arguments_.payoff.get());
        const Date &first = europeanExpiry(arguments_.exercise.get()),
                   &second = arguments_.secondExpiryDate;
        const Real premium = arguments_.premium, secondStrike = arguments_.secondStrike;
        const TermSheet terms{{Real(payoff.type), payoff.strike, secondStrike, premium},
                              {first, second}};
        priceInto(results_, *state_, terms, atStrike(payoff.strike), [&] {
            const Contract extended =
                pay(products::intrinsic(payoff.type, fixing(0, second), secondStrike), second);
            return choose(
                first, {extended - pay(premium, first), pay(payoff.on(fixing(0, first)), first)});
        });
    }

    void MBinaryWriterExtensibleEngine::calculate() const {
        const EuropeanTerms first(PayoffTerms::plain(arguments_.payoff.get()),
                                  arguments_.exercise.get());
        const EuropeanTerms second(PayoffTerms(arguments_.payoff2.get()),
                                   arguments_.exercise2.get());
        requireNotPast(first.expiry, "the first expiry");
        priceInto(results_, *state_, termsOfBoth(first, second), atStrike(first.payoff.strike),
                  [&] {
                      return when(products::inTheMoney(first.payoff.type, fixing(0, first.expiry),
                                                       first.payoff.strike),
                                  first.contract(), second.contract());
                  });
    }

}
