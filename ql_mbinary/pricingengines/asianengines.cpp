#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>
#include <iterator>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        class Asian {
          public:
            Asian(const DiscreteAveragingAsianOption::arguments& arguments,
                  const char* arithmeticEngine)
            : payoff(arguments.payoff.get()), expiry(europeanExpiry(arguments.exercise.get())),
              past_(Real(arguments.pastFixings)),
              product_(arguments.pastFixings > 0 ? arguments.runningAccumulator : 1.0) {
                QL_REQUIRE(arguments.averageType == Average::Geometric,
                           "the average must be geometric: arithmetic given; QuantLib's "
                               << arithmeticEngine << " can price it");
                const AsOf now = currentAsOf();
                std::copy_if(arguments.fixingDates.begin(), arguments.fixingDates.end(),
                             std::back_inserter(dates_),
                             [&](const Date& date) { return !now.hasPassed(date); });
                const Size passed = arguments.fixingDates.size() - dates_.size();
                QL_REQUIRE(passed <= arguments.pastFixings,
                           "pastFixings must count each of the "
                               << passed << " fixing dates that have passed: "
                               << arguments.pastFixings << " given");
                QL_REQUIRE(arguments.pastFixings + dates_.size() > 0,
                           "fixingDates must hold at least one date: none given");
                requireNumber(product_, "the product of the past fixings");
                terms = termsOf(payoff, expiry).add(dates_);
                terms.numbers.insert(terms.numbers.end(), {past_, product_});
            }

            Real shareToCome() const { return Real(dates_.size()) / (past_ + Real(dates_.size())); }

            Amount average() const {
                const Real known = std::pow(product_, 1.0 / (past_ + Real(dates_.size())));
                return dates_.empty() ? Amount(known)
                                      : known * pow(geometricAverage(0, dates_), shareToCome());
            }

            PayoffTerms payoff;
            Date expiry;
            TermSheet terms;

          private:
            std::vector<Date> dates_;
            Real past_, product_;
        };

    }

    void MBinaryAveragePriceAsianEngine::calculate() const {
        Asian asian(arguments_, "MCDiscreteArithmeticAPEngine");
        const PayoffTerms& payoff = asian.payoff;
        const ReadingRules rules = atStrike(payoff.strike);
        PricedTrade priced = state_->price(
            asian.terms, rules, [&] { return pay(payoff.on(asian.average()), asian.expiry); });
        fillResults(priced, results_);
        if (payoff.kind != PayoffTerms::Kind::Plain)
            return;
        // Scaling the average and the strike together scales the value, unless either is stuck.
        const Real spot = priced.model().spot(0);
        if (asian.shareToCome() > 0.0 && payoff.strike > 1e-3 * spot) {
            results_.strikeSensitivity =
                (results_.value - spot * results_.delta / asian.shareToCome()) / payoff.strike;
            return;
        }
        asian.terms.numbers.push_back(0.0); // another contract on the same terms
        const auto digital = [&] {
            return when(products::inTheMoney(payoff.type, asian.average(), payoff.strike),
                        pay(-Real(payoff.type), asian.expiry));
        };
        results_.strikeSensitivity =
            state_->price(asian.terms, rules, digital, Request::Greeks::NotWanted).estimate().value;
    }

    void MBinaryAverageStrikeAsianEngine::calculate() const {
        const Asian asian(arguments_, "MCDiscreteArithmeticASEngine");
        const Option::Type type = asian.payoff.plain().type;
        priceInto(results_, *state_, asian.terms, {}, [&] {
            return pay(products::intrinsic(type, fixing(0, asian.expiry), asian.average()),
                       asian.expiry);
        });
    }

}
