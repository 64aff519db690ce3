#include <ql_mbinary/math/integration/corridor.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // A density below exp(-faint) of the normal one's peak is dropped.
        constexpr Real faint = 36.0;
        constexpr Real farthest = 8.5; // deviations, to the same effect

        // One image's share of the mean of exp(interest (1 - t)) over first passages at t < 1.
        // The wall is at a distance, and the image further by so much. Under a large drift the
        // exponents nearly cancel, so they are combined by hand.
        Real discountedPassage(Real wall, Real further, Real drift, Real interest) {
            const Real distance = wall + further, q = square(drift) + 2.0 * interest;
            if (q >= 0.0) {
                const Real rate = std::sqrt(q),
                           density = inverseRootTwoPi *
                                     std::exp(-0.5 *
                                              (square(wall - drift) + further * (wall + distance)));
                const Real lag = drift > 0.0 ? 2.0 * interest / (rate + drift) : rate - drift;
                const auto tail = [&](Real z, Real exponent) {
                    return z > 0.0 ? density * millsRatio(z)
                                   : std::exp(interest + exponent) * normalCdf(-z);
                };
                return tail(distance - rate, -lag * wall - rate * further) +
                       tail(distance + rate, drift * wall + rate * distance);
            }
            // Under negative rates the root is imaginary, so the moments of t are summed.
            Real moment = 2.0 * normalCdf(-distance), sum = moment, factor = 1.0;
            constexpr Real negligibleTerm = 1e-17;
            for (Real n = 1.0; distance < farthest && factor > negligibleTerm; ++n) {
                moment = distance * (2.0 * normalDensity(distance) - distance * moment) /
                         (2.0 * n - 1.0);
                factor *= -0.5 * q / n;
                sum += factor * moment;
            }
            return sum > 0.0 ? std::exp(drift * wall + interest) * sum : 0.0;
        }

        // The mean of exp(interest (1 - t)) - 1 over exits through one wall, in deviations.
        Real interestAtWall(Real distance, Real width, Real driftToward, Real interest) {
            if (std::isinf(distance) || distance - std::max(driftToward, 0.0) > farthest + 1.0)
                return 0.0;
            const Integer images =
                std::isinf(width)
                    ? 0
                    : Integer((farthest + std::fabs(driftToward)) / (2.0 * width)) + 1;
            Real sum = 0.0;
            for (Integer n = -images; n <= images; ++n) {
                const Real further = n == 0  ? 0.0
                                     : n > 0 ? 2.0 * n * width
                                             : -2.0 * (distance + n * width);
                sum += (n < 0 ? -1.0 : 1.0) *
                       (discountedPassage(distance, further, driftToward, interest) -
                        discountedPassage(distance, further, driftToward, 0.0));
            }
            return sum;
        }

    }

    void MoveSlopes::add(Real weight, const MoveSlopes& other) {
        value += weight * other.value;
        start += weight * other.start;
        startTwice += weight * other.startTwice;
        drift += weight * other.drift;
        variance += weight * other.variance;
        interest += weight * other.interest;
    }

    // A normal density, centred so far from the free one, on a stretch of nodes.
    struct Corridor::Image {
        Real offset, mirror; // the latter is -1 after an odd number of reflections
        Size first, count;
        const Real *exponents, *densities;
    };

    Corridor::Corridor(Real lower, Real upper, const Move& move, Walls walls)
    : lower_(lower), upper_(upper), move_(move), walls_(walls),
      deviation_(std::sqrt(move.variance)),
      reach_(std::max(farthest * deviation_, move.band + deviation_)) {}

    bool Corridor::admits(Real start) const {
        const Real level = move_.startMean + start;
        // The level is a logarithm, which a spot on the barrier may miss by its rounding.
        const Real tie = 4.0 * epsilon * (1.0 + std::fabs(level));
        // In deviations. No path stays inside a narrower one, to rounding.
        constexpr Real narrowestCorridor = 0.3;
        return walls_ == Walls::Reflect || (level > lower_ + tie && level < upper_ - tie &&
                                            upper_ - lower_ > narrowestCorridor * deviation_);
    }

    SmallVector<Real> Corridor::breaks(Real mean) const {
        SmallVector<Real> points;
        for (const auto& [wall, inward] : {std::pair(lower_, 1.0), std::pair(upper_, -1.0)}) {
            if (std::isinf(wall))
                continue;
            points.push_back(wall - mean);
            // A drift of many deviations leaves a thin layer along the wall.
            constexpr Real firstDepth = 4.0, lastDepth = 3.0, deepening = 2.5;
            for (Real depth = firstDepth * move_.variance / std::fabs(drift());
                 depth < lastDepth * deviation_; depth *= deepening)
                points.push_back(wall - mean + inward * depth);
        }
        return points;
    }

    // Of an image's density, written so that a large drift cancels nowhere.
    Real Corridor::exponentOf(Real noise, Real offset) const {
        return (offset * (noise + drift() - 0.5 * offset) - 0.5 * square(noise)) / move_.variance;
    }

    template <class Visitor>
    void Corridor::forEachImage(Real start, const PanelGrid& after, const Visitor& visit) const {
        const Real v = move_.variance, level = move_.startMean + start;
        const Real from = lower_ - move_.endMean, to = upper_ - move_.endMean;
        SmallVector<Real, 192> work;
        const auto add = [&](Real offset, Real mirror) {
            const Real logWeight = drift() * offset / v, centre = start + offset;
            const Real reach = std::sqrt(2.0 * v * std::max(faint + logWeight, 0.0)) + reach_ -
                               farthest * deviation_;
            const Real left = std::max({centre - reach, start - reach_, from}),
                       right = std::min({centre + reach, start + reach_, to});
            // Beyond the reach of a wall, an image is nothing beside the free density.
            if (!(left < right) || std::fabs(offset) > 2.0 * (reach_ + std::fabs(drift())))
                return;
            const Size first = after.firstNodeFrom(left),
                       count = after.firstNodeFrom(right) - first, length = padded(count);
            work.assign(2 * length, 0.0);
            for (Size i = 0; i < count; ++i)
                work[i] = work[length + i] = exponentOf(after.nodes()[first + i] - start, offset);
            applyExponential(work.data() + length, length);
            const Real size =
                (walls_ == Walls::Absorb ? mirror : 1.0) * inverseRootTwoPi / deviation_;
            for (Size i = 0; i < count; ++i)
                work[length + i] *= size;
            visit(Image{offset, mirror, first, count, work.data(), work.data() + length});
        };
        const Real period = 2.0 * (upper_ - lower_);
        for (const auto& [wall, outward] : {std::pair(lower_, -1.0), std::pair(upper_, 1.0)}) {
            if (std::isinf(wall))
                continue;
            add(2.0 * (wall - level), -1.0);
            for (Real far = period; far - 0.5 * period < reach_ + std::fabs(drift());
                 far += period) {
                add(outward * far, 1.0);
                add(2.0 * (wall - level) + outward * far, -1.0);
            }
        }
    }

    // The reflected density also loses 2 drift / variance times this tail; see Harrison (1985).
    template <class Visitor>
    void Corridor::forEachPushed(Real start, const PanelGrid& after, const Visitor& visit) const {
        const Real height = move_.startMean + start - lower_, wall = lower_ - move_.endMean;
        if (walls_ != Walls::Reflect || height > reach_ + std::fabs(drift()))
            return;
        const Size last = after.firstNodeFrom(wall + std::fabs(drift()) - height + reach_);
        for (Size i = after.firstNodeFrom(wall); i < last; ++i) {
            const Real end = after.nodes()[i] - wall, z = (end + height + drift()) / deviation_;
            const Real density =
                inverseRootTwoPi * std::exp(exponentOf(after.nodes()[i] - start, -2.0 * height));
            visit(i, end, z,
                  z > 0.0 ? density * millsRatio(z)
                          : std::exp(2.0 * drift() * end / move_.variance) * normalCdf(-z));
        }
    }

    MoveSlopes Corridor::wallsAt(Real start, const PanelGrid& after, const Real* mass) const {
        const Real v = move_.variance, pull = 2.0 * drift() / v;
        MoveSlopes sum;
        forEachImage(start, after, [&](const Image& image) {
            for (Size i = 0; i < image.count; ++i) {
                const Real noise = after.nodes()[image.first + i] - start;
                const Real slope =
                    (image.mirror * (noise - image.offset) + (image.mirror - 1.0) * drift()) / v;
                sum.add(mass[image.first + i] * image.densities[i],
                        {1.0, slope, square(slope) - 1.0 / v, noise / v,
                         -(image.exponents[i] + 0.5) / v});
            }
        });
        forEachPushed(start, after, [&](Size i, Real end, Real z, Real tail) {
            const Real density = inverseRootTwoPi *
                                 std::exp(exponentOf(after.nodes()[i] - start,
                                                     2.0 * (lower_ - move_.startMean - start))) /
                                 deviation_;
            sum.add(-mass[i],
                    {pull * tail, 0.0, 0.0, 2.0 * tail * (1.0 + pull * end) / v - pull * density,
                     pull * (0.5 * density * z * deviation_ - tail * (1.0 + pull * end)) / v});
        });
        return sum;
    }

    MoveSlopes Corridor::expectation(Real start, const PanelGrid& after, const Real* mass,
                                     Convolution::Kernel kernel) const {
        if (!admits(start))
            return {};
        if (walls_ == Walls::Reflect)
            start = std::max(start, lower_ - move_.startMean);
        const auto free = Convolution::withDerivatives(start, after, mass, kernel);
        MoveSlopes sum = wallsAt(start, after, mass);
        sum.add(1.0, {free[0], free[1], free[2], free[1], 0.5 * free[2]});
        return sum;
    }

    void Corridor::confine(const PanelGrid& before, Real* expected, const PanelGrid& after,
                           const Real* mass, Convolution::Kernel kernel) const {
        for (Size j = 0; j < before.size(); ++j) {
            const Real start = before.nodes()[j];
            if (!admits(start) || move_.startMean + start < lower_) {
                expected[j] = expectation(start, after, mass, kernel).value;
                continue;
            }
            forEachImage(start, after, [&](const Image& image) {
                expected[j] += dotProduct(image.densities, mass + image.first, image.count);
            });
            forEachPushed(start, after, [&](Size i, Real, Real, Real tail) {
                expected[j] -= 2.0 * drift() / move_.variance * tail * mass[i];
            });
        }
    }

    void Corridor::spread(Real start, Real weight, const PanelGrid& after, Real* density) const {
        forEachImage(start, after, [&](const Image& image) {
            for (Size i = 0; i < image.count; ++i)
                density[image.first + i] += weight * image.densities[i];
        });
        forEachPushed(start, after, [&](Size i, Real, Real, Real tail) {
            density[i] -= 2.0 * drift() / move_.variance * tail * weight;
        });
    }

    MoveSlopes Corridor::interestFromTouch(Real start, Real interest, Wanted wanted) const {
        const Real level = move_.startMean + start;
        if (!(level > lower_ && level < upper_))
            return {std::expm1(interest), 0.0, 0.0, 0.0, 0.0, std::exp(interest)};
        // Between walls this close the first touch is immediate, to the last digit.
        constexpr Real leastWidth = 1e-4;
        const Real width = std::max((upper_ - lower_) / deviation_, leastWidth);
        const auto at = [&](Real moved, Real drifted, Real stretched, Real raised) {
            const Real unit = 1.0 / std::sqrt(1.0 + stretched),
                       m = (drift() / deviation_ + drifted) * unit;
            const Real above = std::min((level - lower_) / deviation_, width),
                       below = std::isinf(width) ? (upper_ - level) / deviation_ : width - above;
            return interestAtWall((above + moved) * unit, width * unit, -m, interest + raised) +
                   interestAtWall((below - moved) * unit, width * unit, m, interest + raised);
        };
        MoveSlopes result{at(0.0, 0.0, 0.0, 0.0)};
        if (wanted == Wanted::Value || (result.value == 0.0 && interest != 0.0))
            return result;
        // The formula is smooth through the walls, so differences of five points keep nine digits.
        constexpr Real usualStep = 0.004;
        const Real h = usualStep / (1.0 + std::fabs(drift()) / deviation_),
                   shift = h * std::min(width, 1.0);
        for (const auto& [steps, first, second] :
             {std::tuple(1.0, 2.0 / 3.0, 4.0 / 3.0), std::tuple(2.0, -1.0 / 12.0, -1.0 / 12.0)})
            for (const Real sign : {-1.0, 1.0}) {
                const Real x = sign * steps * h, weight = sign * first / h,
                           moved = at(sign * steps * shift, 0.0, 0.0, 0.0);
                result.add(1.0, {0.0, sign * first * moved / (shift * deviation_),
                                 second * (moved - result.value) / square(shift * deviation_),
                                 weight * at(0.0, x, 0.0, 0.0) / deviation_,
                                 weight * at(0.0, 0.0, x, 0.0) / move_.variance,
                                 weight * at(0.0, 0.0, 0.0, x)});
            }
        return result;
    }

}
