#include <ql_mbinary/pricingengines/lookbackengines.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        std::vector<Amount> candidates(Real runningExtreme, const std::vector<Date>& dates) {
            std::vector<Amount> prices = levelsOn(products::asset(0), dates);
            prices.emplace_back(runningExtreme);
            return prices;
        }

    }

    void MBinaryFixedLookbackEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        const std::vector<Date> dates = watchedDates(monitoringDates_, expiry);
        TermSheet terms = termsOf(payoff, expiry);
        terms.numbers.push_back(arguments_.minmax);
        priceInto(results_, *state_, terms, atStrike(payoff.strike), [&] {
            return pay(payoff.on(mostFavourable(payoff.type, candidates(arguments_.minmax, dates))),
                       expiry);
        });
    }

    void MBinaryFloatingLookbackEngine::calculate() const {
        const auto* payoff = exactly<FloatingTypePayoff>(*arguments_.payoff);
        QL_REQUIRE(payoff != nullptr, "the payoff must be a FloatingTypePayoff, and no subclass: "
                                          << arguments_.payoff->name() << " given");
        const Option::Type type = payoff->optionType();
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        std::vector<Date> dates = watchedDates(monitoringDates_, expiry);
        // Watching the expiry as well is the same as never paying less than zero.
        dates.push_back(expiry);
        priceInto(results_, *state_, {{Real(type), arguments_.minmax}, {expiry}},
                  atStrike(arguments_.minmax), [&] {
                      return pay(Real(type) *
                                     (fixing(0, expiry) -
                                      bestStrike(type, candidates(arguments_.minmax, dates))),
                                 expiry);
                  });
    }

}
