#include <ql_mbinary/instruments/payoffterms.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql/instruments/payoffs.hpp>
#include <ql/settings.hpp>

using namespace QuantLib;

namespace QLMBinary::detail {

    namespace {

        // A subclass may pay something else, so only the exact type will do.
        template <class T>
        const T* exactly(const Payoff& payoff) {
            return typeid(payoff) == typeid(T) ? static_cast<const T*>(&payoff) : nullptr;
        }

        std::string advice(const char* alternative) {
            return alternative != nullptr
                       ? std::string("; QuantLib's ") + alternative + " can price it"
                       : "";
        }

    }

    PayoffTerms::PayoffTerms(const Payoff* payoff) : source(payoff) {
        QL_REQUIRE(payoff != nullptr, "the payoff must be set: a null pointer given");
        if (exactly<PlainVanillaPayoff>(*payoff) != nullptr) {
            kind = Kind::Plain;
        } else if (const auto* digital = exactly<CashOrNothingPayoff>(*payoff)) {
            kind = Kind::Cash;
            cash = digital->cashPayoff();
        } else if (exactly<AssetOrNothingPayoff>(*payoff) != nullptr) {
            kind = Kind::Asset;
        } else if (const auto* gap = exactly<GapPayoff>(*payoff)) {
            kind = Kind::Gap;
            secondStrike = gap->secondStrike();
        } else if (const auto* share = exactly<SuperSharePayoff>(*payoff)) {
            kind = Kind::SuperShare;
            secondStrike = share->secondStrike();
            cash = share->cashPayoff();
        } else if (const auto* fund = exactly<SuperFundPayoff>(*payoff)) {
            kind = Kind::SuperFund;
            secondStrike = fund->secondStrike();
        } else {
            QL_FAIL("the payoff must be QuantLib's plain, cash, asset, gap, supershare or "
                    "superfund one: "
                    << payoff->name() << " given");
        }
        const auto& striked = static_cast<const StrikedTypePayoff&>(*payoff);
        type = striked.optionType();
        strike = requireNumber(striked.strike(), "the strike");
        requireNumber(secondStrike, "the second strike");
        requireNumber(cash, "the cash payoff");
    }

    Amount PayoffTerms::on(const Amount& level) const {
        switch (kind) {
        case Kind::Plain:
            return products::intrinsic(type, level, strike);
        case Kind::Cash:
        case Kind::Asset:
            return (kind == Kind::Cash ? Amount(cash) : level) *
                   indicator(products::inTheMoney(type, level, strike));
        case Kind::Gap:
            return Real(type) * (level - secondStrike) *
                   indicator(!products::inTheMoney(type, strike, level));
        default:
            return (kind == Kind::SuperShare ? Amount(cash) : level / strike) *
                   indicator(level >= strike && level < secondStrike);
        }
    }

    const PayoffTerms& PayoffTerms::plain() const {
        QL_REQUIRE(kind == Kind::Plain,
                   "the payoff must be a plain call or put: " << source->name() << " given");
        return *this;
    }

    const Date& europeanExpiry(const Exercise* exercise, const char* alternative) {
        QL_REQUIRE(exercise != nullptr, "the exercise must be set: a null pointer given");
        QL_REQUIRE(exercise->type() == Exercise::European,
                   "the exercise must be European: "
                       << (exercise->type() == Exercise::American ? "American" : "Bermudan")
                       << " given" << advice(alternative));
        return exercise->dates().back();
    }

    std::vector<Date> exerciseDates(const Exercise& exercise, const char* alternative) {
        QL_REQUIRE(exercise.type() != Exercise::American,
                   "the exercise must be European or Bermudan: American given"
                       << advice(alternative));
        std::vector<Date> dates = distinctDates(exercise.dates(), "the exercise dates");
        const Date today = Settings::instance().evaluationDate();
        dates.erase(dates.begin(), std::lower_bound(dates.begin(), dates.end() - 1, today));
        return dates;
    }

    void requireNoneAfter(const std::vector<Date>& dates, const Date& expiry, const char* name) {
        for (const Date& date : dates)
            QL_REQUIRE(date <= expiry, name << " must not be after the expiry on "
                                            << dateText(expiry) << ": " << dateText(date)
                                            << " given");
    }

}
