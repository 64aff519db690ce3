#include <ql_mbinary/instruments/payoffterms.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql/instruments/payoffs.hpp>
#include <ql/instruments/vanillaswingoption.hpp>
#include <ql/rebatedexercise.hpp>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

using namespace QuantLib;

namespace QLMBinary::detail {

    namespace {

        // Each of these has terms of its own, beside its dates.
        void requireNoMoreTerms(const Exercise& exercise) {
            QL_REQUIRE(dynamic_cast<const SwingExercise*>(&exercise) == nullptr,
                       "the exercise must be a single one: a SwingExercise given");
            const auto* rebated = dynamic_cast<const RebatedExercise*>(&exercise);
            for (Size i = 0; rebated != nullptr && i < rebated->rebates().size(); ++i)
                QL_REQUIRE(rebated->rebates()[i] == 0.0,
                           "the exercise must have no rebate: "
                               << rebated->rebates()[i] << " given; write it as an MBinaryOption");
            QL_REQUIRE(!exercise.dates().empty(), "the exercise must have a date: none given");
        }

        std::string advice(const char* alternative) {
            return alternative != nullptr
                       ? std::string("; QuantLib's ") + alternative + " can price it"
                       : "";
        }

    }

    PayoffTerms::PayoffTerms(const Payoff* payoff) {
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

    Option::Type plainType(const Payoff* payoff) {
        QL_REQUIRE(payoff != nullptr, "the payoff must be set: a null pointer given");
        const auto* plain = exactly<PlainVanillaPayoff>(*payoff);
        QL_REQUIRE(plain != nullptr, "the payoff must be a plain call or put, and no subclass: "
                                         << payoff->name() << " given");
        return plain->optionType();
    }

    PayoffTerms PayoffTerms::plain(const Payoff* payoff) {
        plainType(payoff);
        return PayoffTerms(payoff);
    }

    const Date& europeanExpiry(const Exercise* exercise, const char* alternative) {
        QL_REQUIRE(exercise != nullptr, "the exercise must be set: a null pointer given");
        QL_REQUIRE(exercise->type() == Exercise::European,
                   "the exercise must be European: "
                       << (exercise->type() == Exercise::American ? "American" : "Bermudan")
                       << " given" << advice(alternative));
        requireNoMoreTerms(*exercise);
        return exercise->dates().back();
    }

    ExerciseTerms::ExerciseTerms(const Exercise& exercise, const char* alternative) {
        QL_REQUIRE(exercise.type() != Exercise::American || alternative == nullptr,
                   "the exercise must be European or Bermudan: American given"
                       << advice(alternative));
        requireNoMoreTerms(exercise);
        const std::vector<Date> all = distinctDates(exercise.dates(), "the exercise dates");
        dates = datesToCome(all);
        if (dates.empty())
            dates.push_back(all.back());
        if (const auto* early = dynamic_cast<const EarlyExercise*>(&exercise);
            early != nullptr && early->payoffAtExpiry())
            payment = Payment::AtExpiry;
    }

    std::vector<Date> datesToCome(const std::vector<Date>& dates) {
        const AsOf now = currentAsOf();
        return {std::partition_point(dates.begin(), dates.end(),
                                     [&](const Date& date) { return now.hasPassed(date); }),
                dates.end()};
    }

    Real requireBarrier(Real level, const std::string& name) {
        QL_REQUIRE(std::isfinite(level) && level >= 0.0,
                   name << " must be finite and not negative: " << level << " given");
        return level;
    }

    void requireNoneAfter(const std::vector<Date>& dates, const Date& expiry, const char* name) {
        for (const Date& date : dates)
            QL_REQUIRE(date <= expiry, name << " must not be after the expiry on "
                                            << dateText(expiry) << ": " << dateText(date)
                                            << " given");
    }

}
