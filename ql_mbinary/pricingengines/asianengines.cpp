#include <ql_mbinary/pricingengines/asianengines.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        class Asian {
          public:
            Asian(const DiscreteAveragingAsianOption::arguments& arguments,
                  const BlackScholesMarket& market)
            : expiry(europeanExpiry(arguments.exercise.get())), type_(arguments.averageType),
              past_(Real(arguments.pastFixings)),
              accumulated_(arguments.pastFixings > 0     ? arguments.runningAccumulator
                           : type_ == Average::Geometric ? 1.0
                                                         : 0.0) {
                // As in QuantLib, an earlier hour of today has passed, if pastFixings can be
                // counting it.
                const AsOf now = currentAsOf();
                const auto& curve = market.process(0)->riskFreeRate();
                const auto keepFrom = [&](const Date& first) {
                    dates_.clear();
                    std::copy_if(arguments.fixingDates.begin(), arguments.fixingDates.end(),
                                 std::back_inserter(dates_),
                                 [&](const Date& date) { return date >= first; });
                    return arguments.fixingDates.size() - dates_.size();
                };
                if (now.date == now.day || curve.empty() ||
                    keepFrom(std::clamp(curve->referenceDate(), now.day, now.date)) >
                        arguments.pastFixings)
                    keepFrom(now.day);
                const Size passed = arguments.fixingDates.size() - dates_.size();
                QL_REQUIRE(passed <= arguments.pastFixings,
                           "pastFixings must count each of the "
                               << passed << " fixing dates that have passed: "
                               << arguments.pastFixings << " given");
                QL_REQUIRE(arguments.pastFixings + dates_.size() > 0,
                           "fixingDates must hold at least one date: none given");
                requireNumber(accumulated_, "runningAccumulator");
            }

            TermSheet withSchedule(TermSheet terms) const {
                terms.numbers.insert(terms.numbers.end(), {Real(type_), past_, accumulated_});
                return std::move(terms.add(dates_));
            }

            Amount average() const {
                if (dates_.empty())
                    return known();
                return type_ == Average::Geometric
                           ? known() * pow(geometricAverage(0, dates_), shareToCome())
                           : known() + shareToCome() * arithmeticAverage(0, dates_);
            }

            //! What the fixings to come must beat.
            Real liveStrike(Real strike) const {
                return dates_.empty()                ? 0.0
                       : type_ == Average::Geometric ? strike
                                                     : strike - known();
            }
            //! The power of the spot to which the rest of the average is in proportion.
            Real power() const { return type_ == Average::Geometric ? shareToCome() : 1.0; }

            Date expiry;

          private:
            Real count() const { return past_ + Real(dates_.size()); }
            Real shareToCome() const { return Real(dates_.size()) / count(); }
            // The past fixings' factor in the average, or their term.
            Real known() const {
                return type_ == Average::Geometric ? std::pow(accumulated_, 1.0 / count())
                                                   : accumulated_ / count();
            }

            Average::Type type_;
            std::vector<Date> dates_;
            Real past_, accumulated_;
        };

    }

    void MBinaryAveragePriceAsianEngine::calculate() const {
        const PayoffTerms payoff(arguments_.payoff.get());
        const Asian asian(arguments_, state_->market());
        TermSheet terms = asian.withSchedule(termsOf(payoff, asian.expiry));
        const ReadingRules rules = atStrike(payoff.strike);
        PricedTrade priced = state_->price(
            terms, rules, [&] { return pay(payoff.on(asian.average()), asian.expiry); });
        fillResults(priced, results_);
        if (payoff.kind != PayoffTerms::Kind::Plain)
            return;
        // Scaling the average and the strike together scales the value, unless either is stuck.
        const Real spot = priced.proxy().spot(0), strike = asian.liveStrike(payoff.strike);
        constexpr Real leastStrike = 1e-3; // of the spot; dividing by less would magnify the error
        if (strike > leastStrike * spot && priced.model().offers(Capability::ExactWalk)) {
            results_.strikeSensitivity =
                (results_.value - spot * results_.delta / asian.power()) / strike;
            return;
        }
        terms.numbers.push_back(0.0); // another contract on the same terms
        const auto digital = [&] {
            return when(products::inTheMoney(payoff.type, asian.average(), payoff.strike),
                        pay(-Real(payoff.type), asian.expiry));
        };
        results_.strikeSensitivity =
            state_->price(terms, rules, digital, Request::Greeks::NotWanted).estimate().value;
    }

    void MBinaryAverageStrikeAsianEngine::calculate() const {
        const Asian asian(arguments_, state_->market());
        const Option::Type type = plainType(arguments_.payoff.get());
        priceInto(results_, *state_, asian.withSchedule({{Real(type)}, {asian.expiry}}), {}, [&] {
            return pay(products::intrinsic(type, fixing(0, asian.expiry), asian.average()),
                       asian.expiry);
        });
    }

}
