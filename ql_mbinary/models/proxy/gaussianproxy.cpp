#include <ql_mbinary/models/proxy/gaussianproxy.hpp>
#include <ql_mbinary/math/normal/matrixchecks.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using Accrual = MarketSnapshot::Accrual;
    using Variance = MarketSnapshot::Variance;

    namespace {

        // What one volatility adds between two knots, and its slopes in a parallel shift.
        struct Noise {
            Noise() = default;
            Noise(const Variance& from, const Variance& to)
            : time(std::max(to.time - from.time, 0.0)), timeSoFar(to.time),
              deviation(std::sqrt(to.total - from.total)),
              halfVarianceSlope(to.shift * std::sqrt(to.total * to.time) -
                                from.shift * std::sqrt(from.total * from.time)),
              // Without variance that is infinite or 0/0, so the forward volatility's is used.
              slope(deviation > 0.0 ? halfVarianceSlope / deviation : to.shift * std::sqrt(time)) {}

            Time time = 0.0, timeSoFar = 0.0;
            Real deviation = 0.0, halfVarianceSlope = 0.0, slope = 0.0;
        };

        // The product of two volatilities over a period, and its slope in the first.
        struct Overlap {
            Real value = 0.0, slope = 0.0;
        };

        // Clocks that tick on different days overlap less than fully, which says nothing of the
        // market. That share is divided out, so that flat volatilities give the product of the
        // total deviations.
        class MixedOverlap {
          public:
            Overlap advance(const Noise& a, const Noise& b) {
                sum_ = {sum_.value + a.deviation * b.deviation, sum_.slope + a.slope * b.deviation};
                sharedTime_ += std::sqrt(a.time * b.time);
                const Real factor =
                    sharedTime_ > 0.0 ? std::sqrt(a.timeSoFar * b.timeSoFar) / sharedTime_ : 0.0;
                const Overlap before =
                    std::exchange(reached_, {factor * sum_.value, factor * sum_.slope});
                return {reached_.value - before.value, reached_.slope - before.slope};
            }

          private:
            Overlap sum_, reached_;
            Time sharedTime_ = 0.0;
        };

    }

    class GaussianProxy::Builder {
      public:
        Builder(const MarketSnapshot& market, const Timeline& timeline, GaussianProxy& out)
        : market_(market), timeline_(timeline), out_(out) {
            for (const Driver& driver : timeline.drivers) {
                const MarketSnapshot::Asset* asset = market.find(driver.asset);
                QL_REQUIRE(asset != nullptr,
                           "the market must hold asset " << driver.asset << ": it does not");
                if (driver.kind == Driver::Kind::LogPrice) {
                    assets_.push_back({asset, {}, {}, {}, {}});
                    out.spots_.push_back(asset->spot);
                    out.isQuanto_.push_back(asset->isQuanto);
                }
                out.assetOf_.push_back(
                    std::find_if(assets_.begin(), assets_.end(),
                                 [&](const Progress& p) { return p.source == asset; }) -
                    assets_.begin());
            }
            for (const Progress& a : assets_)
                for (const Progress& b : assets_)
                    out.correlation_.push_back(
                        market
                            .correlation[(a.source - market.assets.data()) * market.assets.size() +
                                         (b.source - market.assets.data())]);
            if (!market.clocks.empty())
                mixed_.resize(assets_.size() * (assets_.size() + 2));
        }

        void run() {
            Date reached = timeline_.today;
            for (Size k = 0, knot = 0; k < timeline_.steps.size(); ++k) {
                carryForward(k);
                for (const Date& step = timeline_.steps[k]; reached < step;) {
                    const bool isKnot = knot < market_.knots.size() && market_.knots[knot] <= step;
                    const Date next = isKnot ? market_.knots[knot] : step;
                    for (Progress& asset : assets_)
                        asset.moveTo(isKnot ? asset.source->accruals[knot]
                                            : market_.accrual(*asset.source, next));
                    knot += isKnot ? 1 : 0;
                    advance(k, std::exchange(reached, next), next);
                }
                for (Size p = 0; p < drivers(); ++p)
                    for (Size q = 0; q < drivers(); ++q)
                        out_.walk_.covariance(k, p, q) =
                            out_.overlap_.covariance(k, p, q) *
                            out_.correlation(out_.assetOf_[p], out_.assetOf_[q]);
                if (!mixed_.empty())
                    requireClocksToCarry(k);
            }
            // Added last, so that small drifts are summed without the spot's rounding.
            for (Size a = 0; a < assets_.size(); ++a) {
                const Real logSpot = std::log(out_.spots_[a]);
                for (Size k = 0; k < timeline_.steps.size(); ++k)
                    out_.walk_.mean(k, a) += logSpot;
            }
            for (Size p = 0; p < timeline_.payments.size(); ++p) {
                const MarketSnapshot::Discount discount = market_.discount(timeline_.payments[p]);
                out_.paymentTimes_[p] = discount.time;
                out_.walk_.discount(p) = discount.factor;
            }
            out_.accrued_ = assets_[0].to;
            noteRunOff();
        }

      private:
        struct Progress {
            const MarketSnapshot::Asset* source;
            Accrual from, to;
            Noise own, exchangeRate;

            void moveTo(const Accrual& next) {
                from = std::exchange(to, next);
                own = {from.own, to.own};
                if (source->isQuanto)
                    exchangeRate = {from.exchangeRate, to.exchangeRate};
            }
        };

        Size drivers() const { return timeline_.drivers.size(); }

        void carryForward(Size k) {
            for (Size p = 0; k > 0 && p < drivers(); ++p) {
                out_.meanSlopes_[k * drivers() + p] = out_.meanSlopes_[(k - 1) * drivers() + p];
                out_.walk_.mean(k, p) = out_.walk_.mean(k - 1, p);
                out_.overlapSlope_.mean(k, p) = out_.overlapSlope_.mean(k - 1, p);
                for (Size q = 0; q < drivers(); ++q) {
                    out_.overlap_.covariance(k, p, q) = out_.overlap_.covariance(k - 1, p, q);
                    out_.overlapSlope_.covariance(k, p, q) =
                        out_.overlapSlope_.covariance(k - 1, p, q);
                }
            }
        }

        // A row has a column for each asset, then two for the row's asset and its exchange rate.
        Overlap overlapOf(const Noise& x, const Noise& y, bool areMixed, Size row, Size column) {
            return areMixed ? mixed_[row * (assets_.size() + 2) + column].advance(x, y)
                            : Overlap{x.deviation * y.deviation, x.slope * y.deviation};
        }

        void advance(Size k, const Date& from, const Date& to) {
            const Size n = assets_.size();
            // Means of 1, t and t^2 over the period, for pairs with no, one and two areas.
            std::array<Real, 3> weight{1.0, 0.0, 0.0};
            if (drivers() > n) {
                const Time a = timeline_.yearsTo(from), b = timeline_.yearsTo(to);
                weight = {1.0, 0.5 * (a + b), (a * a + a * b + b * b) / 3.0};
            }
            SmallVector<Overlap> overlaps(n);
            for (Size a = 0; a < n; ++a) {
                const Progress& x = assets_[a];
                for (Size b = 0; b < n; ++b)
                    overlaps[b] = overlapOf(x.own, assets_[b].own,
                                            x.source->clock != assets_[b].source->clock, a, b);
                overlaps[a].slope = x.own.halfVarianceSlope;
                const bool isMixed =
                    x.source->isQuanto && x.source->clock != x.source->exchangeClock;
                const Overlap quanto = overlapOf(x.own, x.exchangeRate, isMixed, a, n),
                              reversed = overlapOf(x.exchangeRate, x.own, isMixed, a, n + 1);
                const Real rho = x.source->exchangeCorrelation;
                const std::array carry{x.to.rateTime - x.from.rateTime,
                                       x.from.dividendTime - x.to.dividendTime,
                                       -rho * reversed.slope, -quanto.value};

                for (Size p = a; p < drivers(); p = std::max(p + 1, n)) {
                    if (out_.assetOf_[p] != a)
                        continue;
                    const Size areas = p < n ? 0 : 1;
                    out_.walk_.mean(k, p) +=
                        weight[areas] * (x.to.growth - x.from.growth +
                                         (x.to.dividendGrowth - x.from.dividendGrowth) -
                                         0.5 * overlaps[a].value - rho * quanto.value);
                    MeanSlopes& slopes = out_.meanSlopes_[k * drivers() + p];
                    for (Size c = 0; c < carry.size(); ++c)
                        slopes.carry[c] += weight[areas] * carry[c];
                    slopes.volatility -=
                        weight[areas] * (x.own.halfVarianceSlope + rho * quanto.slope);
                    out_.overlapSlope_.mean(k, p) += weight[2 * areas] * square(x.own.slope);
                    for (Size q = 0; q < drivers(); ++q) {
                        const Real both = weight[areas + (q < n ? 0 : 1)];
                        out_.overlap_.covariance(k, p, q) +=
                            both * overlaps[out_.assetOf_[q]].value;
                        out_.overlapSlope_.covariance(k, p, q) +=
                            both * overlaps[out_.assetOf_[q]].slope;
                    }
                }
            }
        }

        void requireClocksToCarry(Size k) const {
            if (isSemiDefinite(out_.walk_.moveInto(k)))
                return;
            std::string names;
            for (const std::string& name : market_.clocks)
                names += (names.empty() ? "" : " and ") + name;
            QL_FAIL("volatilities must move on the same days to carry their correlation: those on "
                    << names << " cannot in the period to " << dateText(timeline_.steps[k])
                    << "; give them one day counter");
        }

        void noteRunOff() {
            const bool hasStart = !isNull(market_.thetaStart);
            const Date end = isNull(market_.thetaEnd) ? market_.knots.front() : market_.thetaEnd;
            for (Progress& asset : assets_) {
                asset.to =
                    hasStart ? market_.accrual(*asset.source, market_.thetaStart) : Accrual();
                asset.moveTo(market_.accrual(*asset.source, end));
            }
            const Time years = assets_[0].own.time;
            if (years == 0.0)
                return;
            for (Size a = 0; a < assets_.size(); ++a) {
                const Progress& x = assets_[a];
                const Real quanto = x.source->exchangeCorrelation * x.exchangeRate.deviation;
                out_.runOff_.mean(0, a) = (x.to.growth - x.from.growth -
                                           x.own.deviation * (0.5 * x.own.deviation + quanto)) /
                                          years;
                for (Size b = 0; b < assets_.size(); ++b)
                    out_.runOff_.covariance(0, a, b) =
                        out_.correlation(a, b) * (x.own.deviation * assets_[b].own.deviation) /
                        years;
            }
            // A payment that waits for delivery still earns interest by the day.
            const MarketSnapshot::Discount last = market_.discount(end);
            const Real days = daysBetween(market_.today, end),
                       before = hasStart ? market_.discount(market_.thetaStart).factor : 1.0;
            out_.runOff_.discount(0) =
                (last.lagDays > 0.0 ? std::log(last.factor) * days / (days + last.lagDays)
                                    : std::log(last.factor / before)) /
                years;
        }

        const MarketSnapshot& market_;
        const Timeline& timeline_;
        GaussianProxy& out_;
        SmallVector<Progress, 3> assets_;
        std::vector<MixedOverlap> mixed_;
    };

    GaussianProxy::GaussianProxy(const MarketSnapshot& market, const Timeline& timeline)
    : timeline_(&timeline),
      walk_(timeline.steps.size(), timeline.drivers.size(), timeline.payments.size()),
      overlap_(walk_), overlapSlope_(walk_), meanSlopes_(walk_.steps() * walk_.drivers()),
      paymentTimes_(walk_.payments(), 0.0), runOff_(1, walk_.drivers(), 1) {
        Builder(market, timeline, *this).run();
    }

}
