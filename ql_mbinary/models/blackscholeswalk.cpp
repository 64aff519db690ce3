#include <ql_mbinary/models/blackscholeswalk.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/models/curves.hpp>
#include <optional>

using QuantLib::Date;

namespace QLMBinary::detail {

    namespace {

        // What an asset's curves have accumulated by some date.
        struct Accrued {
            Time rateTime = 0.0, dividendTime = 0.0, volatilityTime = 0.0;
            Real discount = 1.0, growth = 0.0, variance = 0.0, exchangeVariance = 0.0;
        };

        // What they add over a period.
        struct Move {
            Real drift, deviation, deviationSlope, rateSlope, dividendSlope, driftSlope;
        };

        struct AssetCurves {
            YieldCurve rate, dividend;
            VarianceCurve volatility;
            std::optional<VarianceCurve> exchangeRate;
            Real exchangeCorrelation = 0.0;
            bool sharesClock = false;

            Accrued at(const Date& date, const Accrued& before) const {
                Accrued now;
                now.rateTime = rate.clock()(date);
                now.dividendTime = sharesClock ? now.rateTime : dividend.clock()(date);
                now.volatilityTime = sharesClock ? now.rateTime : volatility.clock()(date);
                now.discount = rate.discount(now.rateTime);
                now.growth = std::log(dividend.discount(now.dividendTime) / now.discount);
                now.variance = volatility.variance(now.volatilityTime, before.variance, date);
                if (exchangeRate)
                    now.exchangeVariance = exchangeRate->variance(exchangeRate->clock()(date),
                                                                  before.exchangeVariance, date);
                return now;
            }

            Move between(const Accrued& from, const Accrued& to) const {
                const Real deviation = std::sqrt(to.variance - from.variance);
                const Real halfVarianceSlope = std::sqrt(to.variance * to.volatilityTime) -
                                               std::sqrt(from.variance * from.volatilityTime);
                const Real slope =
                    deviation > 0.0
                        ? halfVarianceSlope / deviation
                        : std::sqrt(std::max(to.volatilityTime - from.volatilityTime, 0.0));
                const Real quanto =
                    exchangeCorrelation * std::sqrt(to.exchangeVariance - from.exchangeVariance);
                return {to.growth - from.growth - deviation * (0.5 * deviation + quanto),
                        deviation,
                        slope,
                        exchangeRate ? 0.0 : to.rateTime - from.rateTime,
                        from.dividendTime - to.dividendTime,
                        -slope * (deviation + quanto)};
            }
        };

    }

    class BlackScholesWalk::Reader {
      public:
        Reader(const BlackScholesMarket& market, const Timeline& timeline,
               const ReadingRules& rules, BlackScholesWalk& out)
        : market_(market), timeline_(timeline), rules_(rules), out_(out) {
            SmallVector<Size> indices;
            for (const Driver& driver : timeline.drivers) {
                if (driver.kind == Driver::Kind::LogPrice) {
                    indices.push_back(driver.asset);
                    addAsset(market.checked(driver.asset));
                }
                out.assetOf_.push_back(std::find(indices.begin(), indices.end(), driver.asset) -
                                       indices.begin());
            }
            for (Size a : indices)
                for (Size b : indices)
                    out.correlation_.push_back(market.correlation_[a][b]);
            if (market.hasCorrelationQuote_ && indices.size() == 2)
                out.correlation_[1] = out.correlation_[2] = correlationValue(
                    market.correlationQuote_, {"correlation", QuantLib::Null<Size>()});
            accrued_.resize(curves_.size());
            moves_.resize(curves_.size());
        }

        void read() {
            const bool isDaily = needsDailySteps();
            Date reached = timeline_.today;
            for (Size k = 0; k < timeline_.steps.size(); ++k) {
                carryForward(k);
                while (reached < timeline_.steps[k]) {
                    const Date next = isDaily && timeline_.steps[k] - reached > 1
                                          ? reached + 1
                                          : timeline_.steps[k];
                    advance(k, reached, next);
                    reached = next;
                }
                for (Size p = 0; p < drivers(); ++p)
                    for (Size q = 0; q < drivers(); ++q)
                        out_.walk_.covariance(k, p, q) =
                            out_.overlap_.covariance(k, p, q) *
                            out_.correlation(out_.assetOf_[p], out_.assetOf_[q]);
                if (horizon_ == 0.0 && rules_.theta == ReadingRules::Theta::FirstPeriod)
                    noteRunOff(reached, {}, accrued_);
            }
            // Added last, so that small drifts are summed without the spot's rounding.
            for (Size a = 0; a < curves_.size(); ++a) {
                const Real logSpot = std::log(out_.spots_[a]);
                for (Size k = 0; k < timeline_.steps.size(); ++k)
                    out_.walk_.mean(k, a) += logSpot;
            }
            if (horizon_ == 0.0)
                readNextDay();
            readDiscounts();
        }

      private:
        using AllAccrued = SmallVector<Accrued, 3>;
        Size drivers() const { return timeline_.drivers.size(); }

        void addAsset(Size index) {
            const BlackScholesMarket::Asset& asset = market_.assets_[index];
            const Real spot = quoteValue(asset.process->stateVariable(), {"spot", index});
            QL_REQUIRE(spot > 0.0,
                       "the spot of asset " << index << " must be positive: " << spot << " given");
            out_.spots_.push_back(spot);
            const Real strike = asset.volatilityStrike != QuantLib::Null<Real>()
                                    ? asset.volatilityStrike
                                : rules_.strike != infinity ? rules_.strike
                                                            : rules_.moneyness * spot;
            curves_.push_back({{asset.process->riskFreeRate(), {"risk-free curve", index}},
                               {asset.process->dividendYield(), {"dividend curve", index}},
                               {asset.process->blackVolatility(), strike, {"volatility", index}},
                               std::nullopt});
            AssetCurves& curves = curves_.back();
            curves.sharesClock = timeline_.steps.size() > 4 &&
                                 curves.rate.clock() == curves.dividend.clock() &&
                                 curves.rate.clock() == curves.volatility.clock();
            if (!asset.isQuanto)
                return;
            curves.exchangeRate.emplace(asset.exchangeRateVolatility, asset.exchangeRateStrike,
                                        CurveName{"exchange-rate volatility", index});
            curves.exchangeCorrelation = correlationValue(asset.exchangeRateCorrelation,
                                                          {"exchange-rate correlation", index});
        }

        // A covariance is the integral of the product of two volatilities.
        bool needsDailySteps() const {
            if (timeline_.hasAreas())
                return true;
            if (curves_.size() == 1 && !curves_[0].exchangeRate)
                return false;
            const auto isSteady = [this](const VarianceCurve& curve) {
                return curve.isConstant() && curve.clock() == curves_[0].volatility.clock();
            };
            return !std::all_of(curves_.begin(), curves_.end(), [&](const AssetCurves& curves) {
                return isSteady(curves.volatility) &&
                       (!curves.exchangeRate || isSteady(*curves.exchangeRate));
            });
        }

        void carryForward(Size k) {
            for (Size p = 0; k > 0 && p < drivers(); ++p) {
                out_.walk_.mean(k, p) = out_.walk_.mean(k - 1, p);
                out_.meanSlopes_[k * drivers() + p] = out_.meanSlopes_[(k - 1) * drivers() + p];
                for (Size q = 0; q < drivers(); ++q) {
                    out_.overlap_.covariance(k, p, q) = out_.overlap_.covariance(k - 1, p, q);
                    out_.overlapSlope_.covariance(k, p, q) =
                        out_.overlapSlope_.covariance(k - 1, p, q);
                }
            }
        }

        void advance(Size k, const Date& from, const Date& to) {
            const Size assets = curves_.size();
            for (Size a = 0; a < assets; ++a) {
                const Accrued now = curves_[a].at(to, accrued_[a]);
                moves_[a] = curves_[a].between(accrued_[a], now);
                accrued_[a] = now;
            }
            // Means of 1, t and t^2 over the period, for pairs with no, one and two areas.
            std::array<Real, 3> weight{1.0, 0.0, 0.0};
            if (drivers() > assets) {
                const Time a = timeline_.yearsTo(from), b = timeline_.yearsTo(to);
                weight = {1.0, 0.5 * (a + b), (a * a + a * b + b * b) / 3.0};
            }
            for (Size p = 0; p < drivers(); ++p) {
                const Move& move = moves_[out_.assetOf_[p]];
                const Size areas = p < assets ? 0 : 1;
                MeanSlopes& slopes = out_.meanSlopes_[k * drivers() + p];
                out_.walk_.mean(k, p) += weight[areas] * move.drift;
                slopes.rate += weight[areas] * move.rateSlope;
                slopes.dividend += weight[areas] * move.dividendSlope;
                slopes.volatility += weight[areas] * move.driftSlope;
                for (Size q = 0; q < drivers(); ++q) {
                    const Real both = weight[areas + (q < assets ? 0 : 1)];
                    const Real other = moves_[out_.assetOf_[q]].deviation;
                    out_.overlap_.covariance(k, p, q) += both * (move.deviation * other);
                    out_.overlapSlope_.covariance(k, p, q) += both * move.deviationSlope * other;
                }
            }
        }

        void noteRunOff(const Date& end, AllAccrued from, const AllAccrued& to) {
            from.resize(to.size());
            horizon_ = to[0].volatilityTime - from[0].volatilityTime;
            if (horizon_ == 0.0)
                return;
            horizonEnd_ = end;
            for (Size a = 0; a < to.size(); ++a) {
                moves_[a] = curves_[a].between(from[a], to[a]);
                out_.runOff_.mean(0, a) = moves_[a].drift / horizon_;
                for (Size b = 0; b <= a; ++b)
                    out_.runOff_.covariance(0, a, b) = out_.runOff_.covariance(0, b, a) =
                        out_.correlation(a, b) * moves_[a].deviation * moves_[b].deviation /
                        horizon_;
            }
        }

        void readNextDay() {
            const CurveClock& clock = curves_[0].volatility.clock();
            horizonStart_ = std::max(timeline_.today, clock.reference());
            Date end = *horizonStart_ + 1;
            // Some day counters stand still on the 31st, or on holidays.
            for (int tries = 0; tries < 14 && clock(end) == clock(*horizonStart_); ++tries)
                ++end;
            AllAccrued from, to;
            for (const AssetCurves& curves : curves_) {
                from.push_back(curves.at(*horizonStart_, {}));
                to.push_back(curves.at(end, from.back()));
            }
            noteRunOff(end, from, to);
        }

        void readDiscounts() {
            if (rules_.discounting == ReadingRules::Discounting::None) {
                for (Size p = 0; p < timeline_.payments.size(); ++p)
                    out_.walk_.discount(p) = 1.0;
                return;
            }
            const bool isRead = !market_.hasDiscountCurve_ && timeline_.drivers[0].asset == 0;
            std::optional<YieldCurve> separate;
            if (!isRead)
                separate.emplace(market_.hasDiscountCurve_ ? market_.discountCurve_
                                                           : market_.process(0)->riskFreeRate(),
                                 CurveName{"discount curve", QuantLib::Null<Size>()});
            const YieldCurve& curve = isRead ? curves_[0].rate : *separate;
            const auto query = [&](const Date& date) {
                if (isRead && accrued_[0].rateTime > 0.0 && date == timeline_.steps.back())
                    return std::pair(accrued_[0].rateTime, accrued_[0].discount);
                const Time t = curve.clock()(date);
                return std::pair(t, curve.discount(t));
            };
            for (Size p = 0; p < timeline_.payments.size(); ++p)
                std::tie(out_.paymentTimes_[p], out_.walk_.discount(p)) =
                    query(timeline_.payments[p]);
            if (horizon_ > 0.0) {
                const Real before = horizonStart_ ? query(*horizonStart_).second : 1.0;
                out_.runOff_.discount(0) = std::log(query(*horizonEnd_).second / before) / horizon_;
            }
        }

        const BlackScholesMarket& market_;
        const Timeline& timeline_;
        const ReadingRules& rules_;
        BlackScholesWalk& out_;
        SmallVector<AssetCurves, 3> curves_;
        AllAccrued accrued_;
        SmallVector<Move, 3> moves_;
        Time horizon_ = 0.0; // of theta
        std::optional<Date> horizonStart_, horizonEnd_;
    };

    BlackScholesWalk::BlackScholesWalk(const BlackScholesMarket& market, const Timeline& timeline,
                                       const ReadingRules& rules)
    : marketSize_(market.size()),
      walk_(timeline.steps.size(), timeline.drivers.size(), timeline.payments.size()),
      overlap_(walk_), overlapSlope_(walk_), meanSlopes_(walk_.steps() * walk_.drivers()),
      paymentTimes_(walk_.payments(), 0.0), runOff_(1, walk_.drivers(), 1),
      startsToday_(timeline.startsToday()) {
        Reader(market, timeline, rules, *this).read();
    }

}
