#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <cmath>

namespace QLMBinary::detail {

    using Dividend = MarketSnapshot::Dividend;

    std::vector<Dividend> readDividends(const QuantLib::DividendSchedule& schedule, Size asset) {
        std::vector<Dividend> result;
        for (const auto& source : schedule) {
            QL_REQUIRE(source, "dividend " << result.size() << " of asset " << asset
                                           << " must be set: a null pointer given");
            const QuantLib::Date date =
                dayOf(requireDate(source->date(), "the date of a dividend"));
            const auto name = [&] {
                return "the dividend of asset " + std::to_string(asset) + " on " + dateText(date);
            };
            const Real cash = source->amount(0.0),
                       fraction = (source->amount(1024.0) - cash) / 1024.0;
            for (Real amount : {cash, fraction})
                QL_REQUIRE(amount >= 0.0 && amount < QuantLib::Null<Real>(),
                           name() << " must be finite and not negative: " << amount << " given");
            for (Real price : {1e-3, 1.0, 30.0, 1e6})
                QL_REQUIRE(std::fabs(source->amount(price) - cash - fraction * price) <=
                               1e-9 * (cash + price),
                           name() << " must be fixed or fractional: another kind given");
            const bool isFraction =
                cash == 0.0 && (fraction > 0.0 || dynamic_cast<const QuantLib::FractionalDividend*>(
                                                      source.get()) != nullptr);
            result.push_back({date, cash, fraction,
                              isFraction ? Dividend::Kind::Fraction : Dividend::Kind::Cash});
            QL_REQUIRE(fraction == 0.0 || fractionOn(result, date) < 1.0,
                       name() << " must be a fraction below 1: " << fractionOn(result, date)
                              << " given");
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
