#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/snapshot/dividends.hpp>
#include <ql_mbinary/market/snapshot/marketwarnings.hpp>
#include <ql_mbinary/market/snapshot/plainmarket.hpp>
#include <ql_mbinary/market/snapshot/quantlibsource.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using Accrual = MarketSnapshot::Accrual;
    using Variance = MarketSnapshot::Variance;

    namespace {

        // Shares of a total variance. A fall within the first is rounding, and so is a rise within
        // the second, which is that of sigma^2 t.
        constexpr Real roundedFall = 1e-12, roundedRise = 1e-14;
        // Comparing day counters costs about as much as counting the days to so many dates.
        constexpr Size datesWorthSharing = 4;
        // In days. Some day counters stand still on the 31st, or on holidays, for a fortnight.
        constexpr Integer longestPause = 14;

        // Of a doubtful level. A flat curve below it is not worth the warnings' own look.
        constexpr Real ordinaryShare = 0.5;

        struct Delivery {
            Date of(const Date& date) const {
                return lag > 0 ? calendar->advance(dayOf(date), lag, QuantLib::Days) : date;
            }

            Integer lag = 0;
            const QuantLib::Calendar* calendar = nullptr;
        };

        //! Whether the contract reads the variance on a date, or only passes through it.
        enum class Need { Read, Passed };

        Real varianceOf(const VarianceCurve& curve, Time t, Need need) {
            return need == Need::Read ? curve.variance(t) : curve.varianceIfAny(t);
        }

        struct AssetCurves {
            YieldCurve rate, dividend;
            VarianceCurve volatility;
            std::optional<VarianceCurve> exchangeRate;
            bool sharesClock = false;
            Real lastDiscount = 1.0;
            Delivery delivery{};
            Accrual atSpotDate{};
            Variance ownSoFar{}, exchangeSoFar{}; //!< by today, if the market is rolled
            std::optional<StochasticVariance>
                heston{}; //!< in place of the volatility, whose clock it runs on

            Accrual at(const Date& date, Need need) {
                Accrual now;
                const Date delivered = delivery.of(date);
                now.rateTime = rate.clock()(delivered);
                now.dividendTime = sharesClock ? now.rateTime : dividend.clock()(delivered);
                now.own.time =
                    sharesClock && delivery.lag == 0 ? now.rateTime : volatility.clock()(date);
                lastDiscount = rate.discount(now.rateTime);
                now.growth = std::log(dividend.discount(now.dividendTime) / lastDiscount) -
                             atSpotDate.growth;
                if (delivery.lag > 0)
                    now.lag = {daysBetween(date, delivered), atSpotDate.lag.days,
                               atSpotDate.rateTime};
                now.rateTime -= atSpotDate.rateTime;
                now.dividendTime -= atSpotDate.dividendTime;
                now.own.total = varianceOf(volatility, now.own.time, need);
                if (exchangeRate) {
                    now.exchangeRate.time = exchangeRate->clock()(date);
                    now.exchangeRate.total = varianceOf(*exchangeRate, now.exchangeRate.time, need);
                }
                now.own = {now.own.time - ownSoFar.time, now.own.total - ownSoFar.total};
                if (heston)
                    now.own.total = heston->totalBy(now.own.time);
                now.exchangeRate = {now.exchangeRate.time - exchangeSoFar.time,
                                    now.exchangeRate.total - exchangeSoFar.total};
                return now;
            }
        };

        bool hasOneRate(const YieldCurve& curve) {
            const auto* flat = curve.termStructure() != nullptr
                                   ? exactly<QuantLib::FlatForward>(*curve.termStructure())
                                   : nullptr;
            return flat != nullptr && (flat->compounding() == QuantLib::Continuous ||
                                       flat->compounding() == QuantLib::Compounded);
        }

        //! Whether the curves are flat and of today, at levels that are far from doubtful.
        bool areOrdinary(const AssetCurves& curves, const Accrual& last, const Date& today) {
            if (curves.exchangeRate || curves.heston || curves.delivery.lag > 0 ||
                !curves.volatility.isConstant() || !hasOneRate(curves.rate) ||
                !hasOneRate(curves.dividend))
                return false;
            const Real interest = -std::log(curves.lastDiscount), yield = interest - last.growth;
            return curves.rate.clock().reference() == today &&
                   curves.dividend.clock().reference() == today &&
                   curves.volatility.clock().reference() == today &&
                   std::fabs(interest) < ordinaryShare * doubtfulRate * last.rateTime &&
                   std::fabs(yield) < ordinaryShare * doubtfulRate * last.dividendTime &&
                   curves.volatility.volatility(0.0) < ordinaryShare * doubtfulVolatility;
        }

        // False if the variance falls. A change within rounding is no change.
        bool levelOrRising(Variance& now, const Variance& before) {
            if (now.total < before.total * (1.0 - roundedFall))
                return false;
            now.total = now.total > before.total * (1.0 + roundedRise) ? now.total : before.total;
            return true;
        }

        //! All that the warnings depend on, as one number above zero.
        std::uint64_t stateOf(const MarketSource& market, ReadingRules::Smiles smiles) {
            return 2 * market.changes() + (smiles == ReadingRules::Smiles::Expected ? 1 : 2);
        }

        //! One pass over a market's curves.
        class Reading {
          public:
            Reading(const MarketSource& market, const Timeline& timeline, const ReadingRules& rules,
                    MarketSnapshot& out)
            : market_(market), timeline_(timeline), rules_(rules), out_(out) {}

            void readCurves(const MarketReader::Bookmark* mark) {
                out_.today = timeline_.today;
                out_.marketSize = market_.size();
                for (const Driver& driver : timeline_.drivers)
                    if (driver.kind == Driver::Kind::LogPrice)
                        addAsset(requireAsset(driver.asset, market_.size()), mark);
                for (const auto& a : out_.assets)
                    for (const auto& b : out_.assets) {
                        out_.correlation.push_back(market_.correlation(a.index, b.index));
                        if (!market_.conventions().varianceCorrelation.empty())
                            out_.varianceCorrelation.push_back(
                                market_.varianceCorrelation(a.index, b.index));
                    }
                out_.hasLocalVolatility = market_.isLocal();
                for (Size a = 0; market_.isLocal() && a < market_.size(); ++a)
                    out_.smiles.push_back(market_.fittedSmile(a));
                noteDividends();
                chooseThetaPeriod();
                readKnots();
                readDiscounts();
            }

            //! Whether what was read shows that the market has nothing to be warned of.
            bool isBeyondDoubt() const {
                if (market_.isLocal() || curves_.size() < market_.size() || market_.discountCurve())
                    return false;
                for (Size a = 0; a < curves_.size(); ++a)
                    if (!areOrdinary(curves_[a], out_.assets[a].accruals.back(), timeline_.today) ||
                        (rules_.smiles == ReadingRules::Smiles::Expected &&
                         market_.unusedVolatility(out_.assets[a].index) != UnusedVolatility::None))
                        return false;
                return true;
            }

            void addModel(const MarketReader::SmileModel& model) {
                if (isLocal_)
                    model(out_, smileSources());
            }

          private:
            void addAsset(Size index, const MarketReader::Bookmark* mark) {
                const AssetConventions& source = market_.asset(index);
                MarketSnapshot::Asset& asset = out_.assets.emplace_back();
                asset.index = index;
                asset.spot = mark != nullptr ? mark->spots[index] : market_.spot(index);
                QL_REQUIRE(
                    asset.spot > 0.0 && asset.spot < QuantLib::Null<Real>(),
                    "the spot of asset "
                        << index
                        << " must be positive and finite: it was not when the option was priced");
                const Real strike =
                    source.volatilityStrike ? *source.volatilityStrike
                    : rules_.strike != infinity
                        ? rules_.strike
                        : rules_.moneyness * market_.defaultStrike(index, asset.spot);
                curves_.push_back(
                    {market_.rates(index), market_.dividendYields(index),
                     market_.isHeston(index)
                         ? VarianceCurve(market_.rates(index).clock(), {"volatility", index})
                         : market_.volatility(index, strike),
                     std::nullopt});
                AssetCurves& curves = curves_.back();
                asset.strike = strike;
                curves.sharesClock =
                    (timeline_.steps.size() > datesWorthSharing || market_.isLocal()) &&
                    curves.rate.clock() == curves.dividend.clock() &&
                    curves.rate.clock() == curves.volatility.clock();
                asset.clock = kinds_.kindOf(curves.volatility.clock());
                asset.isQuanto = source.exchangeRateStrike.has_value();
                if (asset.isQuanto) {
                    curves.exchangeRate = market_.exchangeRateVolatility(index);
                    asset.exchangeCorrelation = market_.exchangeRateCorrelation(index);
                    asset.exchangeClock = kinds_.kindOf(curves.exchangeRate->clock());
                }
                curves.delivery = {source.spotLag, &source.deliveryCalendar};
                if (source.spotLag > 0 || isRolled())
                    curves.atSpotDate =
                        curves.at(timeline_.today, isRolled() ? Need::Read : Need::Passed);
                if (isRolled()) {
                    curves.ownSoFar = curves.atSpotDate.own;
                    curves.exchangeSoFar = curves.atSpotDate.exchangeRate;
                }
                if (source.stochastic)
                    addStochasticVariance(market_.stochasticVariance(index), asset, curves);
                if (!source.dividends.empty())
                    asset.dividends = readDividends(source.dividends, index);
                if (!hasStepsToCome())
                    return;
                noteIfOutdated(curves.rate);
                noteIfOutdated(curves.dividend);
                noteIfOutdated(curves.volatility);
                if (curves.exchangeRate)
                    noteIfOutdated(*curves.exchangeRate);
            }

            // With no volatility of variance, the asset is lognormal or local as any other.
            void addStochasticVariance(const StochasticVariance& variance,
                                       MarketSnapshot::Asset& asset, AssetCurves& curves) const {
                if (!market_.isLocal())
                    curves.heston = variance;
                if (variance.sigma() > 0.0)
                    asset.stochastic = variance;
            }

            bool isRolled() const { return market_.conventions().isRolled; }

            bool hasStepsToCome() const {
                return !timeline_.steps.empty() && timeline_.steps.back() > timeline_.today;
            }

            void noteDividends() {
                isLocal_ = hasStepsToCome() && (market_.isLocal() || out_.isStochastic());
                for (Size a = 0; a < market_.size(); ++a)
                    if (const Size size = market_.asset(a).dividends.size(); size > 0) {
                        out_.scheduleSizes.resize(market_.size(), 0);
                        out_.scheduleSizes[a] = size;
                    }
                for (const MarketSnapshot::Asset& asset : out_.assets)
                    for (const MarketSnapshot::Dividend& dividend : asset.dividends)
                        if (hasStepsToCome() && dividend.date > timeline_.today &&
                            dividend.date <= timeline_.steps.back()) {
                            exDates_.push_back(dividend.date);
                            isLocal_ = isLocal_ ||
                                       dividend.kind == MarketSnapshot::Dividend::Kind::Cash ||
                                       timeline_.hasAreas() || timeline_.readsThroughout ||
                                       rules_.dynamics != ReadingRules::Dynamics::AsNeeded;
                        }
            }

            std::vector<SmileSource> smileSources() const {
                std::vector<SmileSource> sources(out_.assets.size());
                for (Size a = 0; market_.isLocal() && a < sources.size(); ++a)
                    sources[a] = smileSourceOf(market_, out_.assets[a].index, out_.assets[a].spot,
                                               timeline_.steps.back());
                return sources;
            }

            template <class Curve>
            void noteIfOutdated(const Curve& curve) {
                if (!isRolled() && curve.clock().reference() < timeline_.today &&
                    out_.outdatedCurve.empty())
                    out_.outdatedCurve = curve.clock().datedText(curve.name());
            }

            void chooseThetaPeriod() {
                const CurveClock& clock = curves_[0].volatility.clock();
                const auto& steps = timeline_.steps;
                const Date start = std::max(timeline_.today, clock.reference());
                const auto first = std::upper_bound(steps.begin(), steps.end(), start);
                if (rules_.theta == ReadingRules::Theta::FirstPeriod && !isLocal_ &&
                    first != steps.end() &&
                    (*first - start > longestPause || clock(*first) > 0.0)) {
                    out_.thetaEnd = *first;
                    return;
                }
                out_.thetaStart = start;
                out_.thetaEnd = start + 1;
                for (Integer days = 0; days < longestPause && clock(out_.thetaEnd) == clock(start);
                     ++days)
                    ++out_.thetaEnd;
            }

            // A covariance is the integral of the product of two volatilities.
            bool needsDailyKnots() const {
                if (isLocal_ || timeline_.hasAreas() || kinds_.needDailyKnots() ||
                    rules_.dynamics == ReadingRules::Dynamics::Stepped)
                    return true;
                return (curves_.size() > 1 || curves_[0].exchangeRate) &&
                       std::any_of(curves_.begin(), curves_.end(), [](const AssetCurves& c) {
                           return c.heston || !c.volatility.isConstant() ||
                                  (c.exchangeRate && !c.exchangeRate->isConstant());
                       });
            }

            void readKnots() {
                out_.clocks = kinds_.names();
                const bool isDaily = needsDailyKnots();
                Date reached = timeline_.today;
                for (const Date& step : timeline_.steps)
                    if (step > reached)
                        readPeriod(std::exchange(reached, step), step, isDaily);
                if (out_.thetaEnd > reached)
                    readPeriod(reached, out_.thetaEnd, false);
            }

            void readPeriod(const Date& from, const Date& to, bool isDaily) {
                const Size before = out_.knots.size();
                SmallVector<Date> dates;
                for (const Date& date : {out_.thetaStart, out_.thetaEnd})
                    if (date >= from && date < to && (before == 0 || date > from))
                        dates.push_back(date);
                for (const Date& date : exDates_)
                    if (date > from && date < to)
                        dates.push_back(date);
                if (isLocal_ && before == 0)
                    dates.push_back(from);
                for (Integer n = 1, days = isDaily ? Integer(to - from) : 0; n < days; ++n)
                    dates.push_back(from + n);
                keepDistinct(dates);
                dates.push_back(to);
                const bool isInContract = hasStepsToCome() && to <= timeline_.steps.back(),
                           readsEachDay = timeline_.hasAreas() ||
                                          rules_.dynamics == ReadingRules::Dynamics::ReadThroughout;
                for (const Date& date : dates) {
                    out_.knots.push_back(date);
                    const Need need =
                        isInContract && (date == to || readsEachDay) ? Need::Read : Need::Passed;
                    for (Size a = 0; a < curves_.size(); ++a) {
                        Accrual& now =
                            out_.assets[a].accruals.emplace_back(curves_[a].at(date, need));
                        if (!isLocal_ && !exDates_.empty())
                            now.dividendGrowth =
                                logDividendsBy(out_.assets[a].dividends, timeline_.today, date);
                    }
                }
                for (Size a = 0; a < curves_.size(); ++a) {
                    settle(a, before, &Accrual::own, curves_[a].volatility);
                    if (curves_[a].exchangeRate)
                        settle(a, before, &Accrual::exchangeRate, *curves_[a].exchangeRate);
                }
            }

            // Across the days on which a curve throws, the variance grows evenly. After the last
            // that it answers for, the volatility holds.
            void bridge(Size a, Size first, Variance Accrual::*which) {
                auto& accruals = out_.assets[a].accruals;
                for (Size k = first, next = first; k < accruals.size(); ++k) {
                    Variance& now = accruals[k].*which;
                    if (!std::isnan(now.total))
                        continue;
                    next = std::max(next, k);
                    while (next < accruals.size() && std::isnan((accruals[next].*which).total))
                        ++next;
                    const Variance from = k > 0 ? accruals[k - 1].*which : Variance(),
                                   to = next < accruals.size() ? accruals[next].*which : Variance();
                    now.total = from.total + (to.time != from.time ? (to.total - from.total) *
                                                                         (now.time - from.time) /
                                                                         (to.time - from.time)
                                                                   : 0.0);
                }
            }

            // A variance that dips has no volatility to follow day by day. Unless the contract
            // reads those days, it is spread evenly over the period, as in QuantLib's European
            // engines.
            void settle(Size a, Size first, Variance Accrual::*which, const VarianceCurve& curve) {
                if (!curve.isConstant())
                    bridge(a, first, which);
                auto& accruals = out_.assets[a].accruals;
                const Variance start = first > 0 ? accruals[first - 1].*which : Variance();
                Variance before = start;
                Size k = first;
                for (; k < accruals.size() && levelOrRising(accruals[k].*which, before); ++k)
                    before = accruals[k].*which;
                if (k == accruals.size())
                    return;

                Variance& end = accruals.back().*which;
                const bool isRead =
                    timeline_.hasAreas() && out_.knots.back() <= timeline_.steps.back();
                QL_REQUIRE(!isRead && levelOrRising(end, start),
                           curve.name() << " must not give a falling total variance: from "
                                        << before.total << " to " << (accruals[k].*which).total
                                        << " on " << dateText(out_.knots[k]));
                for (k = first; k + 1 < accruals.size(); ++k) {
                    Variance& now = accruals[k].*which;
                    const Real share = end.time > start.time
                                           ? (now.time - start.time) / (end.time - start.time)
                                           : 0.0;
                    now.total =
                        std::min(start.total + share * (end.total - start.total), end.total);
                }
            }

            void readDiscounts() {
                SmallVector<Date> dates(timeline_.payments.begin(), timeline_.payments.end());
                for (const Date& date : {out_.thetaStart, out_.thetaEnd})
                    if (const auto place = std::lower_bound(dates.begin(), dates.end(), date);
                        !isNull(date) && (place == dates.end() || *place != date))
                        dates.insert(place, date);
                if (rules_.discounting == ReadingRules::Discounting::None)
                    return out_.discounts.push_back({dates.back(), 0.0, 1.0});

                std::optional<YieldCurve> separate = market_.discountCurve();
                if (!separate && out_.assets[0].index != 0)
                    separate = market_.rates(0);
                const YieldCurve& curve = separate ? *separate : curves_[0].rate;
                noteIfOutdated(curve);
                const Time start = isRolled() ? curve.clock()(timeline_.today) : 0.0;
                const Real atStart = start > 0.0 ? curve.discount(start) : 1.0;
                for (const Date& date : dates) {
                    Date paid = date;
                    for (Size a = 0; rules_.payments == ReadingRules::Payments::OnDelivery &&
                                     a < curves_.size();
                         ++a)
                        paid = std::max(paid, curves_[a].delivery.of(date));
                    const bool isKnown = !separate && !isRolled() && paid == out_.knots.back() &&
                                         curves_[0].delivery.lag == 0;
                    const Time t =
                        isKnown ? out_.assets[0].accruals.back().rateTime : curve.clock()(paid);
                    out_.discounts.push_back(
                        {date, t - start,
                         isKnown ? curves_[0].lastDiscount : curve.discount(t) / atStart,
                         paid == date ? 0.0 : daysBetween(date, paid)});
                }
            }

            const MarketSource& market_;
            const Timeline& timeline_;
            const ReadingRules& rules_;
            MarketSnapshot& out_;
            SmallVector<AssetCurves, 3> curves_;
            ClockKinds kinds_;
            std::vector<Date> exDates_;
            bool isLocal_ = false;
        };

    }

    MarketReader::MarketReader(BlackScholesMarket market)
    : source_(std::make_unique<QuantLibSource>(std::move(market))) {}

    MarketReader::MarketReader(PlainMarket market) : source_(sourceOf(std::move(market))) {}

    MarketReader::MarketReader(std::unique_ptr<const MarketSource> source)
    : source_(std::move(source)) {}

    MarketReader::~MarketReader() = default;

    const AssetNames& MarketReader::names() const {
        return source_->conventions().names;
    }

    const QuantLib::DividendSchedule& MarketReader::dividendsOf(Size asset) const {
        return source_->asset(asset).dividends;
    }

    bool MarketReader::isLocalUpTo(const Date& date) const {
        for (Size a = 0; a < source_->size(); ++a)
            for (const auto& dividend : source_->asset(a).dividends)
                if (const Date exDate = dayOf(dividend->date());
                    exDate <= date && exDate > source_->today())
                    return true;
        return source_->isLocal() || source_->isStochastic();
    }

    Curves MarketReader::curves() const {
        // A variance that reverts with no noise is a sloped curve.
        if (!isLocalUpTo())
            for (Size a = 0; a < source_->size(); ++a)
                if (source_->isHeston(a))
                    return Curves::Sloped;
        return (source_->size() == 1 || !isLocalUpTo()) && source_->hasFlatCurves()
                   ? Curves::Flat
                   : Curves::Sloped;
    }

    MarketStore& MarketReader::store() const {
        return source_->store();
    }

    MarketReader::Bookmark MarketReader::bookmark() const {
        Bookmark mark{{}, source_->changes()};
        for (Size a = 0; a < source_->size(); ++a)
            mark.spots.push_back(source_->spotIfAny(a));
        return mark;
    }

    bool MarketReader::canReturnTo(const Bookmark& mark) const {
        return mark.curveChanges == source_->changes();
    }

    std::vector<std::string> MarketReader::warningsOfPrice(ReadingRules::Smiles smiles) const {
        return *warnings_.get(stateOf(*source_, smiles), [&] {
            return std::make_shared<std::vector<std::string>>(warnings(smiles));
        });
    }

    MarketSnapshot MarketReader::read(const Timeline& timeline, const ReadingRules& rules,
                                      const Bookmark* mark, const SmileModel& model) const {
        MarketSnapshot snapshot;
        Reading reading(*source_, timeline, rules, snapshot);
        reading.readCurves(mark);
        // Looking for warnings after each move of a curve would add a third to a closed form.
        const std::uint64_t state = stateOf(*source_, rules.smiles);
        if (lastWithoutWarnings_.load(std::memory_order_relaxed) != state) {
            if (!reading.isBeyondDoubt())
                snapshot.warnings = warningsOfPrice(rules.smiles);
            if (snapshot.warnings.empty())
                lastWithoutWarnings_.store(state, std::memory_order_relaxed);
        }
        reading.addModel(model);
        return snapshot;
    }

}
