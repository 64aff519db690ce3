#include <ql_mbinary/models/localvolatility/dupire.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // In deviations. Truncation and rounding both leave about 1e-8 of the variance.
        constexpr Real stepShare = 5e-4;
        // Of the variance that the quotes alone give, dividends and lumps of drift leave this.
        constexpr Real leastShare = 0.1;

        //! Gauss's nodes and both ends, so that a span gathers just the variance that is quoted.
        const Lagrange<VarianceTable::times + 2>& withEnds() {
            static const Lagrange<VarianceTable::times + 2> basis = [] {
                // The surface may jump at either end.
                constexpr Real justInside = 1e-9;
                std::array<Real, VarianceTable::times + 2> nodes{justInside};
                std::copy_n(gaussRule<VarianceTable::times>().nodes.begin(), VarianceTable::times,
                            nodes.begin() + 1);
                nodes.back() = 1.0 - justInside;
                return Lagrange<VarianceTable::times + 2>(nodes);
            }();
            return basis;
        }

        //! The local variance is their ratio.
        struct Terms {
            Terms(const Jet& w, Real rate, Real moneyness, Real growth)
            : lean(1.0 - 0.5 * moneyness * w.slope / w.value), calendar(rate + growth * w.slope),
              butterfly(square(lean) - 0.25 * square(w.slope) * (1.0 / w.value + 0.25) +
                        0.5 * w.curvature) {}

            Real lean, calendar, butterfly;
        };

        // On business days a weekend's drift comes in a lump, whose projection on a short span
        // swings so far that it may pass for an arbitrage. The swing is damped until it cannot,
        // which keeps the span's whole drift.
        VarianceTable::ByTime dampedGrowth(VarianceTable::ByTime growth,
                                           const std::array<Jet, VarianceTable::times>& quoted,
                                           const VarianceTable::ByTime& varianceRates) {
            const Real mean =
                std::inner_product(growth.begin(), growth.end(),
                                   gaussRule<VarianceTable::times>().weights.begin(), 0.0);
            Real kept = 1.0;
            for (Size m = 0; m < growth.size(); ++m) {
                const Real even = varianceRates[m] + mean * quoted[m].slope,
                           lost = (mean - growth[m]) * quoted[m].slope;
                if (even > 0.0 && lost > (1.0 - leastShare) * even)
                    kept = std::min(kept, (1.0 - leastShare) * even / lost);
            }
            for (Size m = 0; kept < 1.0 && m < growth.size(); ++m)
                growth[m] = mean + kept * (growth[m] - mean);
            return growth;
        }

    }

    // Within a span the growth is projected on polynomials, which smooths over weekends.
    Dupire::Forwards Dupire::forwardsIn(const LocalAsset& asset, const Span& span,
                                        const std::vector<Real>& growth, Real start) {
        const auto& rule = gaussRule<VarianceTable::times>();
        const Time length = span.to - span.from;
        Forwards result{};
        forEachDay(span.first, span.last, [&](Size k, Position from, Position to) {
            const VarianceTable::ByTime means =
                rule.meansOver((valueAt(asset.clock, from) - span.from) / length,
                               (valueAt(asset.clock, to) - span.from) / length);
            for (Size m = 0; m < VarianceTable::times; ++m)
                result.rates[m] += (to - from) * (growth[k] - growth[k - 1]) * means[m] /
                                   (rule.weights[m] * length);
        });
        for (Size m = 0; m < VarianceTable::times; ++m)
            result.levels[m] =
                start + length * rule.nodes[m] *
                            rule.dot(rule.meansOver(0.0, rule.nodes[m]), result.rates.data());
        return result;
    }

    Real Dupire::changeOfSmile(Time earlier, Time later, Real deviation) const {
        const auto ratioAt = [&](Real strike) {
            return query_(earlier, strike) / query_(later, strike);
        };
        Real largest = 0.0;
        for (Real side : {-1.0, 1.0})
            largest =
                std::max(largest, std::fabs(ratioAt(asset_->spot * std::exp(side * deviation)) /
                                                ratioAt(asset_->spot) -
                                            1.0));
        return largest;
    }

    // Gamma leans as much on the first day as on all the rest, however little variance it has.
    std::vector<Position> Dupire::breaks() const {
        // So early spans grow by this factor while the smile changes by that share across one.
        // Beyond a share of the life, the table's usual spans are as short.
        constexpr Size growth = 4;
        constexpr Real notableChange = 0.02, earlyShare = 0.005;
        std::vector<Position> result = exDates_.starts();
        const std::vector<Time>& clock = asset_->clock;
        const Size start = std::upper_bound(clock.begin(), clock.end(), 0.0) - clock.begin() - 1;
        for (Size days = 1; start + days + 1 < clock.size(); days *= growth) {
            const Time t = clock[start + days],
                       later = clock[std::min(start + growth * days, clock.size() - 1)];
            if (!(changeOfSmile(t, later, std::sqrt(query_(t, asset_->spot))) > notableChange))
                break;
            result.push_back(Real(start + days));
            if (Real(days) > earlyShare * asset_->horizon())
                break;
        }
        return result;
    }

    // As in QuantLib, a kink at a quoted strike is not seen.
    Jet Dupire::quotedAt(Time t, Real strike, Real step) const {
        const Real ratio = std::exp(step), left = query_(t, strike / ratio),
                   middle = query_(t, strike), right = query_(t, strike * ratio);
        const Jet central = jetOf(left, middle, right, step, 0.0);
        // More may be a kink between the points.
        constexpr Real gentleCurvature = 0.4;
        if (std::fabs(central.curvature) < gentleCurvature)
            return central;
        const Jet below = jetOf(query_(t, strike / square(ratio)), left, middle, step, -1.0),
                  above = jetOf(middle, right, query_(t, strike * square(ratio)), step, 1.0);
        const Jet& side = std::fabs(below.curvature) < std::fabs(above.curvature) ? below : above;
        return std::fabs(central.curvature) > 2.0 * std::fabs(side.curvature) ? side : central;
    }

    Surface::Column Dupire::column(const Span& span, Real logPrice, Real deviation) {
        auto known = forwards_.find({span.first, span.last});
        if (known == forwards_.end())
            known = forwards_
                        .emplace(std::pair(span.first, span.last),
                                 forwardsIn(*asset_, span, asset_->growth,
                                            std::log(asset_->forwardAfter(span.first))))
                        .first;
        const Forwards& forwards = known->second;

        const Real strike = std::exp(logPrice), step = stepShare * deviation;
        std::array<Jet, VarianceTable::times> quoted;
        std::array<Real, VarianceTable::times + 2> totals;
        for (Size m = 0; m < totals.size(); ++m) {
            const Time t = span.timeAt(withEnds().nodes[m]);
            totals[m] = m == 0 || m > VarianceTable::times
                            ? query_(t, strike)
                            : (quoted[m - 1] = quotedAt(t, strike, step)).value;
        }
        const auto slopes = withEnds().slopesOf(totals.data());
        VarianceTable::ByTime rates;
        for (Size m = 0; m < rates.size(); ++m)
            rates[m] = slopes[m + 1] / (span.to - span.from);
        const VarianceTable::ByTime growths = dampedGrowth(forwards.rates, quoted, rates);
        const Size dividend = exDates_.dividendAfter(span);
        const bool hasDividend = dividend < asset_->dividends.size();
        if (hasDividend)
            exDates_.read(dividend, query_, accuracy_);
        const Jet difference =
            hasDividend ? exDates_.differenceAt(dividend, logPrice, 4.0 * step, query_) : Jet();
        // A volatility is per year of the surface's own time.
        const Time ownFrom = asset_->ownTimeAt(span.from);
        const Real slowness = (asset_->ownTimeAt(span.to) - ownFrom) / (span.to - span.from);

        Column result{{}, read_.size()};
        Record& record = read_.emplace_back(
            Record{{}, logPrice, hasDividend ? std::optional(dividend) : std::nullopt});
        for (Size m = 0; m < VarianceTable::times; ++m) {
            const Time t = span.timeAt(gaussRule<VarianceTable::times>().nodes[m]);
            const Real moneyness = logPrice - forwards.levels[m], growth = growths[m],
                       rate = rates[m];
            Node& node = record.nodes[m];
            Jet w = quoted[m];
            Terms terms(w, rate, moneyness, growth);
            const bool isSound = w.value > 0.0 && terms.calendar > 0.0 && terms.butterfly > 0.0;
            if (hasDividend) {
                Jet moved = w;
                moved.add(difference, exDates_.shareAt(dividend, t));
                const Terms own(moved, rate + exDates_.rateOf(dividend) * difference.value,
                                moneyness, growth);
                if (!isSound || (moved.value > 0.0 && own.calendar > leastShare * terms.calendar &&
                                 own.butterfly > leastShare * terms.butterfly)) {
                    w = moved;
                    terms = own;
                } else {
                    result.firstShortfall = std::min(result.firstShortfall, m);
                    result.variances[m] =
                        std::max(own.calendar, leastShare * terms.calendar) /
                        (moved.value > 0.0 ? std::max(own.butterfly, leastShare * terms.butterfly)
                                           : terms.butterfly);
                    continue;
                }
            }
            if (!(w.value > 0.0 && terms.calendar > 0.0 && terms.butterfly > 0.0)) {
                // A variance that stands still, but for rounding, is no arbitrage.
                constexpr Real rounding = 1e-11;
                result.variances[m] =
                    w.value >= 0.0 &&
                            std::fabs(terms.calendar) <= rounding * w.value / (span.to - span.from)
                        ? 0.0
                        : -1.0;
                continue;
            }
            result.variances[m] = terms.calendar / terms.butterfly;

            const Real tilt = w.slope / w.value;
            node.inRate = 1.0 / terms.calendar;
            node.inGrowth = w.slope / terms.calendar;
            node.inLogForward = -terms.lean * tilt / terms.butterfly;
            node.inVariance = {
                -tilt * (terms.lean * moneyness / w.value + 0.25 * tilt) / terms.butterfly,
                growth / terms.calendar +
                    (terms.lean * moneyness / w.value + 0.5 * tilt + 0.125 * w.slope) /
                        terms.butterfly,
                -0.5 / terms.butterfly};
            const Jet& q = quoted[m];
            const Time own = ownFrom + slowness * (t - span.from);
            const Real half = std::sqrt(std::max(q.value, 0.0) * own);
            if (half > 0.0) {
                node.shift = {2.0 * half, half * q.slope / q.value,
                              half * (q.curvature - 0.5 * square(q.slope) / q.value) / q.value};
                node.shiftRate = half * (slowness / own + rate / q.value);
            }
        }
        return result;
    }

    const std::vector<ExDates::Links>& Dupire::links() const {
        return links_.get([this] {
            auto result = std::make_shared<std::vector<ExDates::Links>>();
            for (const Record& record : records_) {
                checkpoint();
                result->push_back(record.dividend
                                      ? exDates_.linksAt(*record.dividend, record.logPrice)
                                      : ExDates::Links());
            }
            return result;
        });
    }

    void Dupire::keep(const std::vector<Span>& spans, const std::vector<Size>& records) {
        records_.reserve(records.size());
        for (Size r : records)
            records_.push_back(read_[r]);
        read_ = {};
        spans_ = spans;
        asset_ = nullptr;
        query_ = nullptr;
    }

}
