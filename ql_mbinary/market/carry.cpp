#include <ql_mbinary/market/carry.hpp>

namespace QLMBinary::detail {

    Real RateIntegral::operator()(Time t) const {
        if (times.size() < 2)
            return 0.0;
        const Size i = std::upper_bound(times.begin() + 1, times.end() - 1, t) - times.begin();
        return values[i - 1] +
               (values[i] - values[i - 1]) * (t - times[i - 1]) / (times[i] - times[i - 1]);
    }

    void RateIntegral::append(Time t, Real value) {
        constexpr Real rounding = 1e-14;
        if (times.size() > 1 && std::fabs((*this)(t)-value) <= rounding) {
            times.pop_back();
            values.pop_back();
        }
        times.push_back(t);
        values.push_back(value);
    }

    Real Carry::forwardWith(Time t, Time lastDividend) const {
        Real left = spot; // today's worth of what is still held
        for (const Dividend& dividend : dividends) {
            if (dividend.time > lastDividend)
                break;
            left = left * (1.0 - dividend.fraction) -
                   dividend.cash * std::exp(yield(dividend.time) - rate(dividend.time));
        }
        return left * std::exp(rate(t) - yield(t));
    }

    Real Carry::cashShareAt(Time t) const {
        for (const Dividend& dividend : dividends)
            if (dividend.time == t)
                return dividend.cash / (forward(t) + dividend.cash);
        return 0.0;
    }

    void Carry::add(const Dividend& dividend) {
        auto place =
            std::partition_point(dividends.begin(), dividends.end(),
                                 [&](const Dividend& own) { return own.time < dividend.time; });
        if (place == dividends.end() || place->time != dividend.time)
            place = dividends.insert(place, {dividend.time, 0.0, 0.0});
        place->cash += dividend.cash;
        place->fraction += dividend.fraction;
    }

    void Carry::add(const std::vector<DatedDividend>& schedule, const QuantLib::Date& today) {
        for (const auto& [date, cash, fraction] : schedule)
            if (date > today && date <= lastDateOf(today))
                add({Real(date - today) / daysPerYear, cash, fraction});
    }

    bool Carry::paysCash() const {
        return std::any_of(dividends.begin(), dividends.end(),
                           [](const Dividend& dividend) { return dividend.cash > 0.0; });
    }

}
