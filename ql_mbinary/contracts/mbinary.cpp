#include <ql_mbinary/contracts/mbinary.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary {

    using namespace detail;

    namespace {

        Amount amountOf(const MBinary::Fixing& entry) {
            return isNull(entry.averagedFrom)
                       ? fixing(entry.asset, entry.date)
                       : continuousGeometricAverage(entry.asset, entry.averagedFrom, entry.date);
        }

        Amount productOfPowers(const std::vector<Amount>& bases, const Real* powers) {
            std::optional<Amount> product;
            for (Size i = 0; i < bases.size(); ++i) {
                if (powers[i] == 0.0)
                    continue;
                const Amount factor = powers[i] == 1.0 ? bases[i] : pow(bases[i], powers[i]);
                product = product ? *product * factor : factor;
            }
            return product.value_or(1.0);
        }

        Condition compared(const Amount& amount, MBinary::Side side, Real level) {
            if (side == MBinary::Side::Above)
                return amount > level;
            if (side == MBinary::Side::Below)
                return amount < level;
            return side == MBinary::Side::NotBelow ? amount >= level : amount <= level;
        }

    }

    MBinary::MBinary(std::vector<Fixing> fixings, QuantLib::Array payoffPowers,
                     QuantLib::Matrix conditionPowers, QuantLib::Array levels,
                     std::vector<Side> sides, const QuantLib::Date& paymentDate)
    : fixings_(std::move(fixings)), payoffPowers_(std::move(payoffPowers)),
      conditionPowers_(std::move(conditionPowers)), levels_(std::move(levels)),
      sides_(std::move(sides)), paymentDate_(requireDate(paymentDate, "MBinary: paymentDate")) {
        const Size n = fixings_.size(), m = levels_.size();
        QL_REQUIRE(payoffPowers_.size() == n,
                   "MBinary: payoffPowers must have an entry for each of "
                       << n << " fixings: " << payoffPowers_.size() << " given");
        QL_REQUIRE(sides_.size() == m, "MBinary: sides must have an entry for each of "
                                           << m << " levels: " << sides_.size() << " given");
        QL_REQUIRE(conditionPowers_.rows() == m && (m == 0 || conditionPowers_.columns() == n),
                   "MBinary: conditionPowers must be "
                       << m << " (levels) by " << n << " (fixings): " << conditionPowers_.rows()
                       << " by " << conditionPowers_.columns() << " given");
        for (Real power : payoffPowers_)
            requireNumber(power, "MBinary: each of payoffPowers");
        for (Real power : conditionPowers_)
            requireNumber(power, "MBinary: each of conditionPowers");
        for (Real level : levels_)
            requireNumber(level, "MBinary: each of levels");
        for (const Fixing& entry : fixings_)
            pay(amountOf(entry), paymentDate_); // checks the dates
    }

    MBinary::operator Contract() const {
        std::vector<Amount> bases;
        bases.reserve(fixings_.size());
        for (const Fixing& entry : fixings_)
            bases.push_back(amountOf(entry));
        std::vector<Condition> conditions;
        for (Size j = 0; j < levels_.size(); ++j)
            conditions.push_back(
                compared(productOfPowers(bases, conditionPowers_[j]), sides_[j], levels_[j]));
        Contract payment = pay(productOfPowers(bases, payoffPowers_.begin()), paymentDate_);
        if (conditions.empty())
            return payment;
        return when(conditions.size() == 1 ? conditions[0] : allOf(conditions), payment);
    }

}
