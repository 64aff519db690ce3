#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        Real between(Real before, Real after, Real share) {
            return before + share * (after - before);
        }

        Real shareOf(const Date& date, const Date& from, const Date& to) {
            return QuantLib::daysBetween(from, date) / QuantLib::daysBetween(from, to);
        }

    }

    const MarketSnapshot::Asset* MarketSnapshot::find(Size index) const {
        const auto found = std::find_if(assets.begin(), assets.end(),
                                        [index](const Asset& a) { return a.index == index; });
        return found == assets.end() ? nullptr : &*found;
    }

    bool MarketSnapshot::isStochastic() const {
        return std::any_of(assets.begin(), assets.end(),
                           [](const Asset& a) { return a.stochastic.has_value(); });
    }

    MarketSnapshot::Accrual MarketSnapshot::accrual(const Asset& asset, const Date& date) const {
        const Size k = std::lower_bound(knots.begin(), knots.end(), date) - knots.begin();
        QL_REQUIRE(k < knots.size(),
                   "the market's knots must reach " << dateText(date) << ": they end before it");
        const Accrual& b = asset.accruals[k];
        if (knots[k] == date)
            return b;
        const Accrual a = k > 0 ? asset.accruals[k - 1] : Accrual();
        const Real s = shareOf(date, k > 0 ? knots[k - 1] : today, knots[k]);
        const auto variance = [s](const Variance& x, const Variance& y) {
            return Variance{between(x.time, y.time, s), between(x.total, y.total, s),
                            between(x.shift, y.shift, s)};
        };
        return {
            between(a.rateTime, b.rateTime, s),       between(a.dividendTime, b.dividendTime, s),
            between(a.growth, b.growth, s),           variance(a.own, b.own),
            variance(a.exchangeRate, b.exchangeRate), a.dividendGrowth};
    }

    MarketSnapshot::Discount MarketSnapshot::discount(const Date& date) const {
        const auto b =
            std::lower_bound(discounts.begin(), discounts.end(), date,
                             [](const Discount& x, const Date& y) { return x.date < y; });
        QL_REQUIRE(b != discounts.end(), "the market's discounts must reach "
                                             << dateText(date) << ": they end before it");
        if (b->date == date)
            return *b;
        const Discount a = b != discounts.begin() ? b[-1] : Discount{today, 0.0, 1.0};
        const Real s = shareOf(date, a.date, b->date);
        return {date, between(a.time, b->time, s), a.factor * std::pow(b->factor / a.factor, s)};
    }

}
