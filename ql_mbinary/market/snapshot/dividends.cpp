#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <array>
#include <cmath>

namespace QLMBinary::detail {

    using Dividend = MarketSnapshot::Dividend;

    namespace {

        // A power of two, so that a fraction comes back to the bit.
        constexpr Real referencePrice = 1024.0;
        // Where a dividend of another class must be seen to be linear, and to what share.
        constexpr std::array checkedPrices{1e-3, 1.0, 30.0, 1e6};
        constexpr Real linearTolerance = 1e-9;

        std::string dividendText(Size asset, const QuantLib::Date& date) {
            return "the dividend of asset " + std::to_string(asset) + " on " + dateText(date);
        }

        Dividend readDividend(const QuantLib::Dividend& source, Size asset) {
            const QuantLib::Date date = dayOf(requireDate(source.date(), "the date of a dividend"));
            const auto* fractional = dynamic_cast<const QuantLib::FractionalDividend*>(&source);
            // QuantLib's engines pay such a dividend's rate times its nominal, whatever the price.
            const bool hasNominal =
                fractional != nullptr && fractional->nominal() != QuantLib::Null<Real>();
            const auto paid = [&](Real price) {
                return hasNominal ? source.amount() : source.amount(price);
            };
            const Real cash = paid(0.0), fraction = (paid(referencePrice) - cash) / referencePrice;
            for (Real amount : {cash, fraction})
                QL_REQUIRE(amount >= 0.0 && amount < QuantLib::Null<Real>(),
                           dividendText(asset, date)
                               << " must be finite and not negative: " << amount << " given");
            for (Real price : checkedPrices)
                QL_REQUIRE(std::fabs(paid(price) - cash - fraction * price) <=
                               linearTolerance * (cash + price),
                           dividendText(asset, date)
                               << " must be fixed or fractional: another kind given");
            const bool isFraction =
                cash == 0.0 && (fraction > 0.0 || (fractional != nullptr && !hasNominal));
            return {date, cash, fraction,
                    isFraction ? Dividend::Kind::Fraction : Dividend::Kind::Cash};
        }

    }

    std::vector<Dividend> readDividends(const QuantLib::DividendSchedule& schedule, Size asset) {
        std::vector<Dividend> result;
        for (const auto& source : schedule) {
            QL_REQUIRE(source, "dividend " << result.size() << " of asset " << asset
                                           << " must be set: a null pointer given");
            const Dividend& own = result.emplace_back(readDividend(*source, asset));
            QL_REQUIRE(own.fraction == 0.0 || fractionOn(result, own.date) < 1.0,
                       dividendText(asset, own.date) << " must be a fraction below 1: "
                                                     << fractionOn(result, own.date) << " given");
        }
        return result;
    }

    Real fractionOn(const std::vector<Dividend>& dividends, const QuantLib::Date& date) {
        Real sum = 0.0;
        for (const Dividend& dividend : dividends)
            sum += dividend.date == date ? dividend.fraction : 0.0;
        return sum;
    }

    Real logDividendsBy(const std::vector<Dividend>& dividends, const QuantLib::Date& today,
                        const QuantLib::Date& date) {
        Real sum = 0.0;
        for (const Dividend& dividend : dividends)
            if (dividend.fraction > 0.0 && dividend.date > today && dividend.date <= date) {
                const Real all = fractionOn(dividends, dividend.date);
                sum += dividend.fraction / all * std::log1p(-all);
            }
        return sum;
    }

}
