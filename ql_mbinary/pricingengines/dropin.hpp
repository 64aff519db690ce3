/*! \file
    \brief what every drop-in engine does around its contract
*/

#ifndef qlmbinary_pricingengines_dropin_hpp
#define qlmbinary_pricingengines_dropin_hpp

#include <ql_mbinary/instruments/payoffterms.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql/instruments/multiassetoption.hpp>
#include <ql/instruments/oneassetoption.hpp>
#include <type_traits>
#include <vector>

namespace QLMBinary::detail {

    TermSheet termsOf(const PayoffTerms& payoff, const QuantLib::Date& expiry);
    TermSheet termsOf(const PayoffTerms& payoff, const ExerciseTerms& exercise);

    //! From now on.
    QuantLib::Date americanStart(const QuantLib::Exercise& exercise);
    TermSheet americanTermsOf(const PayoffTerms& payoff, const ExerciseTerms& exercise,
                              const QuantLib::Date& start, Curves curves);

    inline ReadingRules atStrike(Real strike) {
        ReadingRules rules;
        rules.strike = strike;
        return rules;
    }

    //! Theta is taken as in QuantLib's European engines. The default strike is the spot.
    inline ReadingRules onOneDate(Real strike = infinity) {
        ReadingRules rules = atStrike(strike);
        rules.theta = ReadingRules::Theta::FirstPeriod;
        return rules;
    }

    //! Throws if a decision or fixing has passed, since QuantLib's instruments do not record it.
    void requireNotPast(const QuantLib::Date& date, const char* name);

    //! The monitoring dates from today on.
    std::vector<QuantLib::Date> monitoredDates(const std::vector<QuantLib::Date>& monitoringDates,
                                               const QuantLib::Date& expiry);

    //! Per year and per day.
    void fillTheta(Real theta, QuantLib::OneAssetOption::results& results);
    void fillValue(const PricedTrade& priced, QuantLib::Instrument::results& results);
    void fillResults(PricedTrade& priced, QuantLib::OneAssetOption::results& results);
    //! Scalar Greeks move every asset together; those of each asset are additional results.
    void fillResults(PricedTrade& priced, QuantLib::MultiAssetOption::results& results);

    //! Prices a contract with its Greeks.
    template <class Results, class Writer>
    void priceInto(Results& results, EngineState& state, const TermSheet& terms,
                   const ReadingRules& rules, const Writer& write) {
        PricedTrade priced = state.price(terms, rules, write);
        fillResults(priced, results);
        if constexpr (std::is_same_v<Results, QuantLib::OneAssetOption::results>)
            state.noteQuanto(priced);
    }

}

#endif
