#include <ql_mbinary/pricingengines/lookbackengines.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <algorithm>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        // The highest price for a call, and the lowest for a put.
        Amount extremeOf(Option::Type type, Real runningExtreme,
                         const std::vector<Date>& monitoringDates, const Date& expiry,
                         std::vector<Amount> prices = {}) {
            const Date start = std::min(currentAsOf().date, expiry);
            if (monitoringDates.empty())
                prices = {type == Option::Call ? continuousMaximum(0, start, expiry)
                                               : continuousMinimum(0, start, expiry)};
            else
                for (const Date& date : monitoredDates(monitoringDates, expiry))
                    prices.push_back(fixing(0, date));
            prices.emplace_back(runningExtreme);
            return mostFavourable(type, prices);
        }

        Curves curvesFor(const std::vector<Date>& monitoringDates, const EngineState& state) {
            return monitoringDates.empty() ? state.reader()->curves() : Curves::Sloped;
        }

    }

    void MBinaryFixedLookbackEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        TermSheet terms = termsOf(payoff, expiry);
        terms.curves = curvesFor(monitoringDates_, *state_);
        terms.numbers.push_back(arguments_.minmax);
        priceInto(results_, *state_, terms, atStrike(payoff.strike), [&] {
            return pay(
                payoff.on(extremeOf(payoff.type, arguments_.minmax, monitoringDates_, expiry)),
                expiry);
        });
    }

    void MBinaryFloatingLookbackEngine::calculate() const {
        const auto* payoff = exactly<FloatingTypePayoff>(*arguments_.payoff);
        QL_REQUIRE(payoff != nullptr, "the payoff must be a FloatingTypePayoff, and no subclass: "
                                          << arguments_.payoff->name() << " given");
        const Option::Type type = payoff->optionType();
        const Date& expiry = europeanExpiry(arguments_.exercise.get());
        priceInto(results_, *state_,
                  {{Real(type), arguments_.minmax}, {expiry}, curvesFor(monitoringDates_, *state_)},
                  atStrike(arguments_.minmax), [&] {
                      // Monitoring the expiry as well is the same as never paying less than zero.
                      const Amount last = fixing(0, expiry);
                      return pay(Real(type) * (last - extremeOf(type == Option::Call ? Option::Put
                                                                                     : Option::Call,
                                                                arguments_.minmax, monitoringDates_,
                                                                expiry, {last})),
                                 expiry);
                  });
    }

}
