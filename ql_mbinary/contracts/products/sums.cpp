#include <ql_mbinary/contracts/products/sums.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <vector>

namespace QLMBinary::products {

    using namespace detail;
    using QuantLib::Date;
    using QuantLib::Option;

    namespace {

        Amount meanOf(const std::vector<Amount>& levels) {
            Amount sum;
            for (const Amount& level : levels)
                sum += level;
            return sum / Real(levels.size());
        }

        Amount within(const Collar& collar, const Amount& amount, const char* name) {
            QL_REQUIRE(collar.floor <= collar.cap,
                       "cappedCliquet: the " << name << " floor must not be above its cap: "
                                             << collar.floor << " and " << collar.cap << " given");
            const Amount floored = collar.floor > QL_MIN_REAL ? max(amount, collar.floor) : amount;
            return collar.cap < QL_MAX_REAL ? min(floored, collar.cap) : floored;
        }

        std::string collarText(const Collar& collar) {
            return "floor " + (collar.floor > QL_MIN_REAL ? numberText(collar.floor) : "none") +
                   ", cap " + (collar.cap < QL_MAX_REAL ? numberText(collar.cap) : "none");
        }

        Description descriptionOf(const Underlying& underlying, const TargetForwardTerms& terms) {
            constexpr std::array lastGains{"in full", "capped", "not paid"};
            Description result{"target redemption forward",
                               {{"type", terms.type},
                                {"at the end, on", levelOn(underlying, terms.dates.back())},
                                {"strike", terms.strike},
                                {"target", terms.target},
                                {"last gain", std::string(lastGains[Size(terms.lastGain)])},
                                {"leverage", terms.leverage},
                                {"dates", terms.dates}}};
            if (terms.knockInLevel != QuantLib::Null<Real>())
                result.terms.emplace_back("knock-in level", terms.knockInLevel);
            if (terms.knockOutLevel != QuantLib::Null<Real>())
                result.terms.emplace_back("knock-out level", terms.knockOutLevel);
            return result;
        }

        void requireValid(const TargetForwardTerms& terms) {
            requireIncreasing(terms.dates, "targetRedemptionForward: dates");
            if (!terms.payments.empty())
                requireSize(terms.payments.size(), terms.dates.size(),
                            "targetRedemptionForward: payments");
            QL_REQUIRE(terms.target > 0.0, "targetRedemptionForward: the target must be positive: "
                                               << terms.target << " given");
            QL_REQUIRE(terms.leverage >= 0.0,
                       "targetRedemptionForward: the leverage must not be negative: "
                           << terms.leverage << " given");
            QL_REQUIRE(
                terms.knockInLevel == QuantLib::Null<Real>() ||
                    Real(terms.type) * (terms.strike - terms.knockInLevel) >= 0.0,
                "targetRedemptionForward: knockInLevel must be on the losing side of the strike of "
                    << terms.strike << ": " << terms.knockInLevel << " given");
            QL_REQUIRE(terms.knockOutLevel == QuantLib::Null<Real>() ||
                           Real(terms.type) * (terms.knockOutLevel - terms.strike) > 0.0,
                       "targetRedemptionForward: knockOutLevel must be on the gaining side of the "
                       "strike of "
                           << terms.strike << ": " << terms.knockOutLevel << " given");
        }

    }

    Underlying basket(const std::vector<Underlying>& underlyings,
                      const std::vector<Real>& weights) {
        QL_REQUIRE(!underlyings.empty(),
                   "basket: underlyings must hold at least one entry: none given");
        requireSize(weights.size(), underlyings.size(), "basket: weights");
        for (Real weight : weights)
            requireNumber(weight, "basket: each weight");
        return [=](const Date& date) {
            Amount sum;
            for (Size i = 0; i < weights.size(); ++i)
                sum += weights[i] * levelOn(underlyings[i], date);
            return sum;
        };
    }

    Contract arithmeticAveragePrice(Option::Type type, const Underlying& underlying, Real strike,
                                    const std::vector<Date>& dates, const Date& payment) {
        const Date last = distinctDates(dates, "arithmeticAveragePrice: dates").back();
        return described(pay(intrinsic(type, meanOf(levelsOn(underlying, dates)), strike),
                             paymentOr(payment, last)),
                         {"arithmetic average-price option",
                          {{"type", type},
                           {"at the end, on", levelOn(underlying, last)},
                           {"strike", strike},
                           {"dates", dates}}});
    }

    Contract arithmeticAverageStrike(Option::Type type, const Underlying& underlying,
                                     const std::vector<Date>& dates, const Date& expiry,
                                     const Date& payment) {
        distinctDates(dates, "arithmeticAverageStrike: dates");
        return described(
            pay(intrinsic(type, levelOn(underlying, expiry), meanOf(levelsOn(underlying, dates))),
                paymentOr(payment, expiry)),
            {"arithmetic average-strike option",
             {{"type", type}, {"at the end, on", levelOn(underlying, expiry)}, {"dates", dates}}});
    }

    Contract targetRedemptionForward(const Underlying& underlying,
                                     const TargetForwardTerms& terms) {
        using LastGain = TargetForwardTerms::LastGain;
        requireValid(terms);
        const Option::Type losing = terms.type == Option::Call ? Option::Put : Option::Call;
        // Gains are differences of prices, so those that meet the target may round to just below
        // it.
        constexpr Real gainRounding = 1e-12, mostOfTarget = 1e-3;
        const Real reached = terms.target - std::min(gainRounding * std::fabs(terms.strike),
                                                     mostOfTarget * terms.target);
        Contract result;
        Amount gained;
        std::optional<Condition> stayed;
        for (Size k = 0; k < terms.dates.size(); ++k) {
            const Amount level = levelOn(underlying, terms.dates[k]),
                         gain = intrinsic(terms.type, level, terms.strike);
            Amount loss = terms.leverage * intrinsic(losing, level, terms.strike);
            if (terms.knockInLevel != QuantLib::Null<Real>())
                loss *= indicator(!inTheMoney(terms.type, level, terms.knockInLevel));
            const Amount total = gained + gain;
            const Amount received = terms.lastGain == LastGain::Full ? gain
                                    : terms.lastGain == LastGain::Capped
                                        ? min(gain, terms.target - gained)
                                        : gain * indicator(total < reached);
            Condition isAlive = gained < reached;
            if (terms.knockOutLevel != QuantLib::Null<Real>()) {
                const Condition stays = inTheMoney(losing, level, terms.knockOutLevel);
                stayed = stayed ? *stayed && stays : stays;
                isAlive = isAlive && *stayed;
            }
            result +=
                when(isAlive, pay(received - loss,
                                  terms.payments.empty() ? terms.dates[k] : terms.payments[k]));
            gained = total;
        }
        return described(result, descriptionOf(underlying, terms));
    }

    Contract cappedCliquet(const Underlying& underlying, const std::vector<Date>& dates,
                           const Collar& local, const Collar& global, const Date& payment) {
        requireIncreasing(dates, "cappedCliquet: dates");
        QL_REQUIRE(dates.size() > 1,
                   "cappedCliquet: dates must hold a start and at least one more: 1 given");
        const std::vector<Amount> levels = levelsOn(underlying, dates);
        Amount sum;
        for (Size k = 1; k < levels.size(); ++k)
            sum += within(local, levels[k] / levels[k - 1] - 1.0, "local");
        return described(pay(within(global, sum, "global"), paymentOr(payment, dates.back())),
                         {"capped cliquet",
                          {{"at the end, on", levelOn(underlying, dates.back())},
                           {"dates", dates},
                           {"each return", collarText(local)},
                           {"their sum", collarText(global)}}});
    }

}
