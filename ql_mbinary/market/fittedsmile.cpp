#include <ql_mbinary/market/fittedsmile.hpp>
#include <ql_mbinary/market/smilesurfaces.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/quotes/simplequote.hpp>

namespace QLMBinary {

    using QuantLib::Date;

    namespace {

        Time timeWithin(const detail::Smile& smile, const Date& date) {
            const Date today = smile.record().today, last = detail::lastDateOf(today);
            QL_REQUIRE(detail::requireDate(date, "date") >= today && date <= last,
                       "date must be from " << detail::dateText(today) << " to "
                                            << detail::dateText(last) << ": "
                                            << detail::dateText(date) << " given");
            return smile.timeOf(date);
        }

        Real positive(Real number, const char* name) {
            QL_REQUIRE(detail::requireNumber(number, name) > 0.0,
                       name << " must be positive: " << number << " given");
            return number;
        }

    }

    FittedSmile::FittedSmile(std::shared_ptr<const detail::Smile> smile)
    : smile_(std::move(smile)) {}

    const Date& FittedSmile::today() const {
        return smile_->record().today;
    }

    Real FittedSmile::spot() const {
        return smile_->carry().spot;
    }

    Real FittedSmile::forward(const Date& date) const {
        const Time t = timeWithin(*smile_, date);
        const detail::Carry& carry = smile_->carry();
        return carry.forward(t) * (carry.paysCash() ? smile_->section(t).slice.meanPrice() : 1.0);
    }

    QuantLib::DiscountFactor FittedSmile::discount(const Date& date) const {
        return smile_->carry().discount(timeWithin(*smile_, date));
    }

    Volatility FittedSmile::volatility(const Date& date, Real strike) const {
        return smile_->section(timeWithin(*smile_, date)).at(positive(strike, "strike"));
    }

    Volatility FittedSmile::localVolatility(const Date& date, Real price) const {
        return smile_->localVolatility(timeWithin(*smile_, date), positive(price, "price"));
    }

    const std::vector<FittedQuote>& FittedSmile::report() const {
        return *smile_->record().report;
    }

    QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>
    FittedSmile::process() const {
        const detail::Carry& carry = smile_->carry();
        return detail::processOn(smile_,
                                 QuantLib::Handle<QuantLib::Quote>(
                                     QuantLib::ext::make_shared<QuantLib::SimpleQuote>(carry.spot)),
                                 detail::curveOf(today(), carry.rate),
                                 detail::curveOf(today(), carry.yield));
    }

    QuantLib::DividendSchedule FittedSmile::dividends() const {
        QuantLib::DividendSchedule schedule;
        for (const auto& [date, cash, fraction] : smile_->record().schedule) {
            if (cash > 0.0 || fraction == 0.0)
                schedule.push_back(QuantLib::ext::make_shared<QuantLib::FixedDividend>(cash, date));
            if (fraction > 0.0)
                schedule.push_back(
                    QuantLib::ext::make_shared<QuantLib::FractionalDividend>(fraction, date));
        }
        return schedule;
    }

    FittedSmile FittedSmile::withVolatilityShift(Volatility shift) const {
        return detail::requireNumber(shift, "shift") == 0.0 ? *this
                                                            : FittedSmile(smile_->shifted(shift));
    }

}
