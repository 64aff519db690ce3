#include <ql_mbinary/pricingengines/forwardengines.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <ql_mbinary/pricingengines/dropin.hpp>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    using namespace detail;

    namespace {

        enum class Gain { InPrice, InPerformance };

        // An option for each period between the dates.
        void priceStrip(EngineState& state, Gain gain, Option::Type type, Real moneyness,
                        const std::vector<Date>& resets, const Date& expiry,
                        OneAssetOption::results& results) {
            requireNotPast(resets.front(), "the first reset date");
            ReadingRules rules = onOneDate();
            rules.moneyness = moneyness;
            priceInto(results, state, TermSheet{{Real(type), moneyness}, {expiry}}.add(resets),
                      rules, [&] {
                          Contract strip;
                          for (Size i = 0; i < resets.size(); ++i) {
                              const Date& end = i + 1 < resets.size() ? resets[i + 1] : expiry;
                              const Amount before = fixing(0, resets[i]), after = fixing(0, end);
                              strip +=
                                  pay(gain == Gain::InPrice
                                          ? products::intrinsic(type, after, moneyness * before)
                                          : products::intrinsic(type, after / before, moneyness),
                                      end);
                          }
                          return strip;
                      });
        }

        void priceCliquet(EngineState& state, Gain gain, const CliquetOption::arguments& arguments,
                          OneAssetOption::results& results) {
            for (Real term : {arguments.accruedCoupon, arguments.lastFixing, arguments.localCap,
                              arguments.localFloor, arguments.globalCap, arguments.globalFloor})
                QL_REQUIRE(term == Null<Real>(),
                           "a cliquet must have no cap, floor, accrued coupon or last fixing: "
                               << term << " given; write it as an MBinaryOption");
            const auto* payoff = exactly<PercentageStrikePayoff>(*arguments.payoff);
            QL_REQUIRE(payoff != nullptr,
                       "the payoff must be a PercentageStrikePayoff, and no subclass: "
                           << arguments.payoff->name() << " given");
            priceStrip(state, gain, payoff->optionType(), payoff->strike(), arguments.resetDates,
                       europeanExpiry(arguments.exercise.get()), results);
        }

    }

    void MBinaryForwardVanillaEngine::calculate() const {
        const Date& expiry = europeanExpiry(
            arguments_.exercise.get(),
            "ForwardVanillaEngine, around MBinaryVanillaEngine or FdBlackScholesVanillaEngine,");
        // As in QuantLib, the payoff gives the type alone, and the option's moneyness the strike.
        const auto* percentage = exactly<PercentageStrikePayoff>(*arguments_.payoff);
        priceStrip(*state_, Gain::InPrice,
                   percentage != nullptr ? percentage->optionType()
                                         : plainType(arguments_.payoff.get()),
                   arguments_.moneyness, {arguments_.resetDate}, expiry, results_);
    }

    void MBinaryCliquetEngine::calculate() const {
        priceCliquet(*state_, Gain::InPrice, arguments_, results_);
    }

    void MBinaryPerformanceEngine::calculate() const {
        priceCliquet(*state_, Gain::InPerformance, arguments_, results_);
    }

    const PricingEngine::results* MBinaryForwardVanillaEngine::getResults() const {
        return state_->withQuanto(results_);
    }

}
