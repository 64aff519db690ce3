#include <ql_mbinary/calibration/chainfit.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/settings.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        // Curves are read for each day of the first years, and then for each month.
        constexpr Integer dailyDays = 10 * 366, laterStride = 30;
        // A year's, as a continuous rate. More is surely a percentage.
        constexpr Rate largestRate = 1.0;

        RateIntegral integralOf(const QuantLib::Handle<QuantLib::YieldTermStructure>& handle,
                                const char* name, const Date& today, const Date& lastExpiry,
                                const FitTerms::Delivery& delivery) {
            RateIntegral result;
            if (handle.empty())
                return result;
            const YieldCurve curve(handle, {name, QuantLib::Null<Size>()});
            const auto deliveryOf = [&](const Date& date) {
                return delivery ? delivery(date) : date;
            };
            const auto logDiscount = [&](const Date& date) {
                return std::log(curve.discount(curve.clock()(deliveryOf(date))));
            };
            const Date last = delivery ? lastExpiry : lastDateOf(today),
                       end = handle->allowsExtrapolation()
                                 ? last
                                 : std::max(std::min(handle->maxDate(), last), lastExpiry);
            const Real start = logDiscount(today);
            for (Date date = today; date < end;) {
                date += std::min<Date::serial_type>(
                    date < lastExpiry || date - today < dailyDays ? 1 : laterStride, end - date);
                result.append(Real(date - today) / daysPerYear, start - logDiscount(date));
            }
            const Rate first = result(1.0);
            QL_REQUIRE(std::fabs(first) < largestRate,
                       name << " must be a fraction, such as 0.03 for 3%: " << roughText(first)
                            << " given");
            return result;
        }

    }

    FitTerms::FitTerms(const SmileTerms& terms, const Date& lastExpiry, const Delivery& delivery)
    : today(dayOf(isNull(terms.today) ? Date(QuantLib::Settings::instance().evaluationDate())
                                      : terms.today)),
      unknowns{terms.spot == QuantLib::Null<Real>(), terms.riskFreeRate.empty(),
               terms.dividendYield.empty()},
      exercise(terms.exercise) {
        QL_REQUIRE(exercise != QuantLib::Exercise::Bermudan,
                   "exercise must be European or American: Bermudan given");
        QL_REQUIRE(unknowns.spot || requireNumber(terms.spot, "spot") > 0.0,
                   "spot must be positive: " << terms.spot << " given");
        QL_REQUIRE(dayOf(lastExpiry) <= lastDateOf(today),
                   "each expiry must be within fifty years of today, "
                       << dateText(today) << ": " << dateText(lastExpiry) << " given");
        carry.spot = unknowns.spot ? 0.0 : terms.spot;
        carry.rate = integralOf(terms.riskFreeRate, "rate", today, dayOf(lastExpiry), delivery);
        carry.yield =
            integralOf(terms.dividendYield, "dividend yield", today, dayOf(lastExpiry), delivery);
        for (const MarketSnapshot::Dividend& dividend : readDividends(terms.dividends, 0))
            schedule.push_back({dividend.date, dividend.cash, dividend.fraction});
        carry.add(schedule, today);
    }

}
