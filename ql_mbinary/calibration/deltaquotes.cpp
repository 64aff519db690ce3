#include <ql_mbinary/calibration/chainfit.hpp>
#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/math/distributions/normaldistribution.hpp>
#include <map>

namespace QLMBinary {

    // The conventions are those of Reiswich and Wystup, "FX volatility smile construction" (2012).

    using namespace detail;

    namespace {

        // A broker's strangle is repriced to this, in volatility.
        constexpr Volatility strangleMiss = 2e-6;
        constexpr int mostStrangleRounds = 12, mostStrikeSteps = 50;

        //! One row's expiry and conventions.
        class DeltaRow {
          public:
            DeltaRow(const DeltaQuote& quote, Size index, const FitTerms& terms)
            : quote_(quote), index_(index), time_(Real(std::max<QuantLib::Date::serial_type>(
                                                      dayOf(quote.expiry) - terms.today, 1)) /
                                                  daysPerYear),
              spot_(terms.carry.spot), forward_(terms.carry.forward(time_)),
              foreignDiscount_(std::exp(-terms.carry.yield(time_))),
              smileButterfly_(quote.butterfly) {
                for (const auto& [value, name] :
                     {std::pair(quote.atTheMoney, "atTheMoney"), std::pair(quote.delta, "delta"),
                      std::pair(quote.riskReversal, "riskReversal"),
                      std::pair(quote.butterfly, "butterfly")})
                    QL_REQUIRE(std::fabs(value) < QuantLib::Null<Real>(),
                               name << " of quote " << index << " must be finite: " << value
                                    << " given");
                QL_REQUIRE(quote.atTheMoney > 0.0,
                           "atTheMoney of quote "
                               << index << " must be positive: " << quote.atTheMoney << " given");
                QL_REQUIRE(quote.delta < 0.5 && (quote.delta > 0.0 ||
                                                 (quote.delta == 0.0 && quote.riskReversal == 0.0 &&
                                                  quote.butterfly == 0.0)),
                           "delta of quote " << index << " must be between 0 and 0.5: "
                                             << quote.delta << " given");
                QL_REQUIRE(quote.atTheMoney < 4.0,
                           "volatilities must be fractions, such as 0.25 for 25%: "
                               << quote.atTheMoney << " given in quote " << index);
            }

            OptionQuote atTheMoney() const {
                using Kind = DeltaQuote::AtTheMoney;
                const Real variance = square(quote_.atTheMoney) * time_,
                           strike =
                               quote_.atTheMoneyType == Kind::Spot ? spot_
                               : quote_.atTheMoneyType == Kind::Forward
                                   ? forward_
                                   : forward_ * std::exp((isAdjusted() ? -0.5 : 0.5) * variance);
                return OptionQuote::ofVolatility(quote_.expiry, strike, quote_.atTheMoney);
            }

            void addWings(std::vector<OptionQuote>& quotes) const {
                if (quote_.delta == 0.0)
                    return;
                for (QuantLib::Option::Type type :
                     {QuantLib::Option::Put, QuantLib::Option::Call}) {
                    const Volatility volatility = quote_.atTheMoney + smileButterfly_ +
                                                  0.5 * Real(type) * quote_.riskReversal;
                    quotes.push_back(OptionQuote::ofVolatility(
                        quote_.expiry, strikeOf(Real(type), volatility), volatility));
                    quotes.back().type = type;
                }
            }

            //! Moves the smile's butterfly by what the broker's strangle misses, and gives that.
            Volatility matchStrangle(const FittedSmile& smile) {
                if (quote_.butterflyType != DeltaQuote::Butterfly::Broker || quote_.delta == 0.0 ||
                    dayOf(quote_.expiry) <= smile.today())
                    return 0.0;
                const Real root = std::sqrt(time_);
                const Volatility single = quote_.atTheMoney + quote_.butterfly;
                Real miss = 0.0, vega = 0.0;
                for (Real sign : {-1.0, 1.0}) {
                    const Real strike = strikeOf(sign, single), k = std::log(strike / forward_),
                               own = smile.volatility(dayOf(quote_.expiry), strike) * root;
                    miss += blackTimeValue(k, single * root) - blackTimeValue(k, own);
                    vega += blackVega(k, own) * root;
                }
                smileButterfly_ += miss / vega;
                return std::fabs(miss / vega);
            }

          private:
            bool isAdjusted() const {
                return quote_.deltaType >= DeltaQuote::Delta::PremiumAdjustedSpot;
            }

            Real strikeOf(Real sign, Volatility volatility) const {
                QL_REQUIRE(volatility > 0.0,
                           "riskReversal and butterfly of quote "
                               << index_ << " must leave both volatilities positive: "
                               << quote_.riskReversal << " and " << quote_.butterfly << " given");
                const bool isSpot = quote_.deltaType == DeltaQuote::Delta::Spot ||
                                    quote_.deltaType == DeltaQuote::Delta::PremiumAdjustedSpot;
                const Real delta = quote_.delta / (isSpot ? foreignDiscount_ : 1.0),
                           deviation = volatility * std::sqrt(time_);
                const auto requireStrike = [&](bool exists) {
                    QL_REQUIRE(exists, "delta of quote " << index_
                                                         << " must be one that some strike has: "
                                                         << quote_.delta << " given");
                };
                requireStrike(delta < 1.0);
                Real k =
                    deviation * (0.5 * deviation -
                                 sign * QuantLib::InverseCumulativeNormal::standard_value(delta));
                // Two calls share an adjusted delta. Newton's steps from here reach the higher one.
                for (int steps = 0; isAdjusted() && steps < mostStrikeSteps; ++steps) {
                    const Real score = sign * (blackD1(k, deviation) - deviation),
                               slope = 1.0 -
                                       sign * normalDensity(score) / (normalCdf(score) * deviation);
                    requireStrike(sign * slope < 0.0);
                    k -= (k + std::log(normalCdf(score) / delta)) / slope;
                }
                return forward_ * std::exp(k);
            }

            DeltaQuote quote_;
            Size index_;
            Time time_;
            Real spot_, forward_, foreignDiscount_;
            Volatility smileButterfly_;
        };

        std::vector<OptionQuote> pillarsOf(const std::vector<DeltaRow>& rows) {
            std::vector<OptionQuote> quotes;
            std::map<QuantLib::Date, OptionQuote> atTheMoney;
            for (const DeltaRow& row : rows) {
                const OptionQuote own = row.atTheMoney();
                const auto [known, isNew] = atTheMoney.try_emplace(dayOf(own.expiry), own);
                QL_REQUIRE(known->second.bid == own.bid && known->second.strike == own.strike,
                           "the quotes of " << dateText(own.expiry)
                                            << " must agree at the money: " << known->second.bid
                                            << " at " << known->second.strike << " and " << own.bid
                                            << " at " << own.strike << " given");
                if (isNew)
                    quotes.push_back(own);
                row.addWings(quotes);
            }
            return quotes;
        }

    }

    FittedSmile fitSmile(const std::vector<DeltaQuote>& quotes, const SmileTerms& given) {
        const FitTerms terms(given, lastExpiryOf(quotes));
        QL_REQUIRE(!terms.unknowns.spot && !terms.unknowns.rate && !terms.unknowns.yield,
                   "quotes by delta must have the spot, the domestic rate, and the foreign rate as "
                   "dividendYield: no "
                       << (terms.unknowns.spot   ? "spot"
                           : terms.unknowns.rate ? "rate"
                                                 : "dividendYield")
                       << " given");
        std::vector<DeltaRow> rows;
        rows.reserve(quotes.size());
        for (const DeltaQuote& quote : quotes)
            rows.emplace_back(quote, rows.size(), terms);
        for (int round = 1;; ++round) {
            FittedSmile smile = fitChain(pillarsOf(rows), terms);
            Volatility worst = 0.0;
            for (DeltaRow& row : rows)
                worst = std::max(worst, row.matchStrangle(smile));
            if (worst < strangleMiss)
                return smile;
            if (round == mostStrangleRounds) {
                SmileRecord record = smile.smile()->record();
                // In volatility: a hundredth of a point.
                constexpr Real notableMiss = 1e-4;
                if (worst > notableMiss)
                    record.warnings.push_back(
                        "misses a broker's strangle by " + roughText(100.0 * worst) +
                        " volatility points, since no smile free of arbitrage has it");
                return FittedSmile(std::make_shared<const Smile>(std::move(record)));
            }
        }
    }

}
