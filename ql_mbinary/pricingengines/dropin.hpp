/*! \file
    \brief what every drop-in engine does around its contract
*/

#ifndef qlmbinary_pricingengines_dropin_hpp
#define qlmbinary_pricingengines_dropin_hpp

#include <ql_mbinary/instruments/payoffterms.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql/instruments/multiassetoption.hpp>
#include <ql/instruments/oneassetoption.hpp>

namespace QLMBinary::detail {

    TermSheet termsOf(const PayoffTerms& payoff, const QuantLib::Date& expiry);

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
    std::vector<QuantLib::Date> datesToCome(const std::vector<QuantLib::Date>& monitoringDates,
                                            const QuantLib::Date& expiry);

    void fillValue(const PricedTrade& valuation, QuantLib::Instrument::results& results);
    void fillResults(PricedTrade& valuation, QuantLib::OneAssetOption::results& results);
    //! Scalar Greeks move every asset together; those of each asset are additional results.
    void fillResults(PricedTrade& valuation, QuantLib::MultiAssetOption::results& results);

    //! Prices a contract with its Greeks.
    template <class Results, class Writer>
    void priceInto(Results& results, EngineState& state, const TermSheet& terms,
                   const ReadingRules& rules, const Writer& write) {
        PricedTrade valuation = state.price(terms, rules, write);
        fillResults(valuation, results);
    }

}

#endif
