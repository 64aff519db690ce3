#include <ql_mbinary/models/localvolatility/spans.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/localvolatility/typicalvariance.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // It keeps a share of no variance finite.
        constexpr Real leastWhole = 1e-12;

        constexpr Size firstSpans = 8, mostSpans = 64;
        // Of the life. Shorter ones would mostly show how a surface was differenced.
        constexpr Real shortestShare = 2e-5;
        // A scale may be off by so much before it is taken again.
        constexpr Real staleRatio = 1.5;
        // Of a span's error: each half of a smooth one keeps about 1%, and a jump stays in one.
        constexpr Real noisyShare = 0.05;
        // Of all the variance: what differences make of a solver's noise, and what the quotes at
        // the spot then show of it.
        constexpr Real mostNoise = 1e-6, mostNoiseAtSpot = 1e-11;

        //! Under a spot lag, or on business days. That looks like noise, but splits resolve it.
        bool hasJaggedDrift(const LocalAsset& asset) {
            constexpr Real leastJump = 0.5, leastShare = 0.1;
            const auto driftOn = [&](Size k) {
                return std::log(asset.forwardBefore(Real(k)) / asset.forwardAfter(Real(k - 1)));
            };
            Size jumps = 0;
            for (Size k = 2; k < asset.clock.size(); ++k) {
                const Real before = driftOn(k - 1), own = driftOn(k);
                constexpr Real roundingOfDrift = 1e-12;
                jumps += std::fabs(own - before) > leastJump * std::fabs(before) + roundingOfDrift
                             ? 1
                             : 0;
            }
            return Real(jumps) > leastShare * Real(asset.clock.size());
        }

        class Partition {
          public:
            Partition(const LocalAsset& asset, Surface& surface)
            : asset_(asset), surface_(surface),
              isTotal_(surface.probeKind() == Surface::Probe::TotalVariance),
              probes_(asset.knots(), 0.0), totals_(asset.knots(), 0.0) {
                // Each day is looked at, so that no event falls between the nodes.
                for (Size k = 1; k < asset.knots(); ++k) {
                    const Time length = asset.clock[k] - asset.clock[k - 1];
                    if (length > 0.0) {
                        const Real probe = surface.probe(asset.clock[k] - 0.5 * length, asset.spot);
                        probes_[k] = probe > 0.0 ? probe : 0.0;
                    }
                    totals_[k] = isTotal_ && length > 0.0
                                     ? std::max(totals_[k - 1], probes_[k] * asset.clock[k] /
                                                                    (asset.clock[k] - 0.5 * length))
                                     : totals_[k - 1] + length * typicalOn(k);
                }
            }

            std::vector<SmoothSpan> run(Real accuracy) {
                std::vector<Position> ends = surface_.breaks();
                ends.insert(ends.end(), asset_.paceChanges.begin(), asset_.paceChanges.end());
                for (const DiscreteDividend& dividend : asset_.dividends)
                    ends.push_back(Real(dividend.knot));
                // A smile changes fastest early on.
                constexpr Real grading = 1.5;
                for (Size i = 1; i < firstSpans; ++i)
                    ends.push_back(std::round(positionOf(
                        asset_.clock, asset_.clock.back() * std::pow(Real(i) / firstSpans, grading),
                        0.0, asset_.horizon())));
                ends.insert(ends.end(), {0.0, asset_.horizon()});
                keepDistinct(ends);
                for (Size i = 1; i < ends.size(); ++i)
                    add(ends[i - 1], ends[i]);

                // A split that gains little, as on noise, is not followed by another.
                for (const Size most = spans_.size() + mostSpans; spans_.size() < most;) {
                    checkpoint();
                    Real error = 0.0;
                    for (const Candidate& span : spans_)
                        error += span.reducible;
                    if (error <= accuracy)
                        break;
                    std::iter_swap(std::max_element(spans_.begin(), spans_.end(),
                                                    [](const Candidate& a, const Candidate& b) {
                                                        return a.reducible < b.reducible;
                                                    }),
                                   spans_.end() - 1);
                    const Candidate worst = spans_.back();
                    spans_.pop_back();
                    const Size before = spans_.size();
                    const Position middle = splitOf(worst);
                    add(worst.first, middle);
                    add(middle, worst.last);
                    const bool isNoise =
                        isTotal_ && worst.reducible < mostNoise && worst.error < mostNoiseAtSpot &&
                        std::all_of(spans_.begin() + before, spans_.end(),
                                    [&](const Candidate& half) {
                                        return half.reducible > noisyShare * worst.reducible;
                                    }) &&
                        !hasJaggedDrift(asset_);
                    for (Size i = before; i < spans_.size(); ++i) {
                        // A split that leaves so much is idle, and a few in a row show noise.
                        constexpr Real idleShare = 0.8;
                        constexpr Size mostIdleSplits = 3;
                        spans_[i].idleSplits =
                            worst.idleSplits +
                            (spans_[i].reducible > idleShare * worst.reducible ? 1 : 0);
                        spans_[i].reducible *=
                            isNoise || spans_[i].idleSplits > mostIdleSplits ? 0.0 : 1.0;
                    }
                }
                std::sort(spans_.begin(), spans_.end(),
                          [](const Span& a, const Span& b) { return a.first < b.first; });
                return {spans_.begin(), spans_.end()};
            }

          private:
            struct Candidate : SmoothSpan {
                Real reducible = 0.0;
                Size idleSplits = 0;
            };

            // The neighbours are looked at only when the spot's variance or the reach has moved.
            Real typicalOn(Size k) {
                const Time length = asset_.clock[k] - asset_.clock[k - 1];
                if (!(length > 0.0 && probes_[k] > 0.0))
                    return 0.0;
                const Real total = totals_[k - 1] + length * probes_[k];
                if (total > staleRatio * looked_.total || probes_[k] > staleRatio * looked_.probe ||
                    looked_.probe > staleRatio * probes_[k]) {
                    const Real typical =
                        typicalVariance(probes_[k], std::sqrt(total), [&](Real offset) {
                            return surface_.probe(asset_.clock[k] - 0.5 * length,
                                                  asset_.spot * std::exp(offset));
                        });
                    looked_ = {total, probes_[k], typical / probes_[k]};
                }
                return looked_.share * probes_[k];
            }

            Real whole() const { return std::max(totals_.back(), leastWhole); }

            void add(Position first, Position last) {
                Candidate span{
                    {{first, last, valueAt(asset_.clock, first), valueAt(asset_.clock, last)},
                     0.0,
                     0.0}};
                if (!(span.to > span.from))
                    return;
                // A spot of no variance must not hide the surface around it.
                constexpr Real leastVolatility = 0.01;
                span.deviation = std::max(std::sqrt(valueAt(totals_, last)),
                                          leastVolatility * std::sqrt(span.to));
                span.reducible = span.error = missedOnDays(span);
                const Real centre = std::log(asset_.forwardAfter(first));
                // In deviations; uneven, so that no two fall on round strikes together.
                constexpr std::array scores{-2.3, -1.1, 0.05, 1.2, 2.4};
                constexpr Real spacing = 1.2;
                for (Real score : scores) {
                    VarianceTable::ByTime logs =
                        surface_.column(span, centre + score * span.deviation, span.deviation)
                            .variances;
                    if (!std::all_of(logs.begin(), logs.end(), [](Real v) { return v > 0.0; }))
                        continue;
                    const Real variance =
                        *std::min_element(logs.begin(), logs.end()) * (span.to - span.from);
                    for (Real& entry : logs)
                        entry = std::log(entry);
                    span.reducible +=
                        spacing * normalDensity(score) * std::min(variance / whole(), 1.0) *
                        std::min(residualOf<VarianceTable::times>(logs.data(), 1), 1.0);
                }
                span.reducible *=
                    span.to - span.from > shortestShare * asset_.clock.back() ? 1.0 : 0.0;
                spans_.push_back(span);
            }

            //! The knots that end the whole days of a span on which the clock moves.
            std::vector<Size> daysOf(const Span& span) const {
                std::vector<Size> days;
                for (auto k = Size(std::ceil(span.first)) + 1; Real(k) <= span.last; ++k)
                    if (asset_.clock[k] > asset_.clock[k - 1])
                        days.push_back(k);
                return days;
            }

            Real missedOnDays(const Span& span) const {
                const auto& rule = gaussRule<VarianceTable::prices>();
                VarianceTable::ByPrice nodes;
                for (Size m = 0; m < nodes.size(); ++m)
                    nodes[m] =
                        std::max(0.0, surface_.probe(span.timeAt(rule.nodes[m]), asset_.spot));
                Real sum = 0.0;
                for (Size k : daysOf(span)) {
                    const Time length = asset_.clock[k] - asset_.clock[k - 1];
                    const Real missed = std::fabs(
                        probes_[k] - rule.valueAt((asset_.clock[k] - 0.5 * length - span.from) /
                                                      (span.to - span.from),
                                                  nodes.data()));
                    sum = isTotal_ ? std::max(sum, 2.0 * missed) : sum + length * missed;
                }
                return sum / whole();
            }

            //! At the day on which the variance jumps, if one stands out.
            Position splitOf(const Span& span) const {
                const std::vector<Size> days = daysOf(span);
                std::vector<Real> differences;
                differences.reserve(days.size());
                for (Size k : days)
                    differences.push_back(probes_[k]);
                // Differences of this order show a jump or a kink between their middle two days.
                const Size order = 5;
                for (Size n = 0; n < order && differences.size() > 1; ++n) {
                    std::adjacent_difference(differences.begin(), differences.end(),
                                             differences.begin());
                    differences.erase(differences.begin());
                }
                if (days.size() > 3 * order) {
                    for (Real& entry : differences)
                        entry = std::fabs(entry);
                    const Size peak = std::max_element(differences.begin(), differences.end()) -
                                      differences.begin();
                    const Real height = differences[peak];
                    const Real beside =
                        differences[peak + order < differences.size() ? peak + order
                                                                      : peak - order];
                    // A corner stands out from rounding, and from the differences beside it.
                    constexpr Real rounding = 1e-11, leastContrast = 300.0;
                    if (height > rounding * probes_[days.back()] && height > leastContrast * beside)
                        return Real(days[cornerNear(days, peak + order / 2)]);
                }
                const Position middle =
                    positionOf(asset_.clock, span.timeAt(span.from == 0.0 ? 0.25 : 0.5), span.first,
                               span.last);
                const Time rounded = valueAt(asset_.clock, std::round(middle));
                return rounded > span.from && rounded < span.to ? std::round(middle) : middle;
            }

            //! Of the ends of some days, the one that leaves both sides smoothest.
            Size cornerNear(const std::vector<Size>& days, Size guess) const {
                const auto bend = [&](Size i) {
                    return std::fabs(probes_[days[i - 1]] - 2.0 * probes_[days[i]] +
                                     probes_[days[i + 1]]);
                };
                std::pair best(infinity, guess);
                for (Size corner = guess - std::min<Size>(guess, 3);
                     corner <= guess + 3 && corner + 1 < days.size(); ++corner) {
                    Real left = 0.0;
                    for (Size i = guess - std::min<Size>(guess - 1, 5);
                         i <= guess + 6 && i + 1 < days.size(); ++i)
                        left += i == corner || i == corner + 1 ? 0.0 : bend(i);
                    best = std::min(best, {left, corner});
                }
                return best.second;
            }

            const LocalAsset& asset_;
            Surface& surface_;
            bool isTotal_;
            std::vector<Real> probes_, totals_; // by knot; a probe is from the middle of its day
            std::vector<Candidate> spans_;
            struct Look {
                Real total = 0.0, probe = 0.0, share = 1.0;
            } looked_;
        };

    }

    std::vector<SmoothSpan> findSpans(const LocalAsset& asset, Surface& surface, Real accuracy) {
        return Partition(asset, surface).run(accuracy);
    }

}
