#include <ql_mbinary/calibration/parity.hpp>
#include <ql_mbinary/calibration/median.hpp>
#include <ql_mbinary/math/symmetricmatrix.hpp>
#include <ql_mbinary/support/interruption.hpp>

namespace QLMBinary::detail {

    namespace {

        // How far a forward rate wanders in a year, as a random walk.
        constexpr Real rateWander = 0.001;
        // The same for a yield, which is lumpy: an index pays in seasons.
        constexpr Real yieldWander = 0.03;
        // Of the forward: how far a spot may be from the one that the options were quoted on.
        constexpr Real staleSpot = 0.01;
        // The errors of one expiry's pairs move together, so they count as no more than so many.
        constexpr Real mostIndependent = 100.0;
        // Of the spot: no pair is taken to be more exact.
        constexpr Real leastPairError = 1e-8;
        // Far from the others a pair's weight falls with the square of its miss, in usual ones.
        constexpr Real pairCorner = 3.0;
        // One that misses by so many has had no say.
        constexpr Real pairOutlier = 10.0;
        constexpr Size fewestAgreeing = 3;
        constexpr int mostParitySteps = 40;

        //! What a pair's value depends on: the integrals of the rate and of the yield, and the
        //! forward.
        using Readings = std::array<Real, 3>;

        Readings readingsOf(const Carry& carry, Time t) {
            return {carry.rate(t), carry.yield(t), carry.forward(t)};
        }

        Real missOf(const ParityPair& pair, const Readings& at) {
            return pair.difference - std::exp(-at[0]) * (at[2] - pair.strike) -
                   pair.excess.constant - pair.excess.inRate * at[0] - pair.excess.inYield * at[1];
        }

        class ParityFit {
          public:
            ParityFit(Carry carry, const Unknowns& unknowns, const std::vector<ParityPair>& pairs)
            : carry_(std::move(carry)), unknowns_(unknowns), pairs_(pairs) {
                // A morning shares the node of its evening.
                for (Size i = 0; i < pairs.size(); ++i)
                    if (i == 0 || pairs[i].time > pairs[i - 1].time) {
                        starts_.push_back(i);
                        constexpr Real roundingOfDays = 1e-6;
                        nodes_.push_back(std::ceil(pairs[i].time * daysPerYear - roundingOfDays) /
                                         daysPerYear);
                    }
                starts_.push_back(pairs.size());
                keepDistinct(nodes_);
                for (const RateIntegral* curve : {&carry_.rate, &carry_.yield})
                    for (Time node : nodes_)
                        parameters_.push_back((*curve)(node));
                parameters_.push_back(std::log(carry_.spot));
            }

            Carry run() {
                for (int steps = 0; steps < mostParitySteps; ++steps) {
                    checkpoint();
                    SymmetricMatrix curvature(parameters_.size());
                    std::vector<Real> descent(parameters_.size(), 0.0);
                    addPairs(curvature, descent);
                    addSmoothness(curvature, descent);
                    Real longest = 0.0;
                    const std::vector<Real> move = Cholesky(curvature).solve(descent);
                    for (Size p = 0; p < move.size(); ++p) {
                        parameters_[p] += std::clamp(move[p], -0.5, 0.5);
                        longest = std::max(longest, std::fabs(move[p]));
                    }
                    // Of the least error of a pair.
                    constexpr Real settledShare = 0.01;
                    if (longest < settledShare * leastPairError)
                        break;
                }
                return carryAt(parameters_);
            }

          private:
            //! Beyond the last node goes the mean rate of the later half, since the last may be
            //! noise.
            RateIntegral curveAt(const Real* values) const {
                RateIntegral curve;
                for (Size n = 0; n < nodes_.size(); ++n)
                    curve.append(nodes_[n], values[n]);
                const Time last = nodes_.back();
                curve.append(1.5 * last, 2.0 * curve(last) - curve(0.5 * last));
                return curve;
            }

            Carry carryAt(const std::vector<Real>& parameters) const {
                Carry carry = carry_;
                if (unknowns_.rate)
                    carry.rate = curveAt(parameters.data());
                if (unknowns_.yield)
                    carry.yield = curveAt(parameters.data() + nodes_.size());
                if (unknowns_.spot)
                    carry.spot = std::exp(parameters.back());
                return carry;
            }

            //! By expiry and parameter.
            std::vector<std::vector<Readings>> slopesAt(const Carry& carry) const {
                constexpr Real step = 1e-6;
                std::vector<std::vector<Readings>> slopes(starts_.size() - 1);
                for (Size p = 0; p < parameters_.size(); ++p) {
                    std::vector<Real> raised = parameters_;
                    raised[p] += step;
                    const Carry moved = carryAt(raised);
                    for (Size e = 0; e < slopes.size(); ++e) {
                        const Time t = pairs_[starts_[e]].time;
                        const Readings before = readingsOf(carry, t), after = readingsOf(moved, t);
                        Readings& slope = slopes[e].emplace_back();
                        // A smaller change is the noise of the reading.
                        constexpr Real noiseShare = 1e-6;
                        for (Size r = 0; r < slope.size(); ++r)
                            slope[r] = std::fabs(after[r] - before[r]) >
                                               noiseShare * step * (r == 2 ? before[r] : 1.0)
                                           ? (after[r] - before[r]) / step
                                           : 0.0;
                    }
                }
                return slopes;
            }

            // Each expiry is a weighted regression on its three readings.
            void addPairs(SymmetricMatrix& curvature, std::vector<Real>& descent) const {
                const Carry carry = carryAt(parameters_);
                const auto slopes = slopesAt(carry);
                std::vector<Real> misses, sizes;
                for (Size e = 0; e < slopes.size(); ++e) {
                    const Readings at = readingsOf(carry, pairs_[starts_[e]].time);
                    for (Size i = starts_[e]; i < starts_[e + 1]; ++i)
                        misses.push_back(missOf(pairs_[i], at));
                    // A miss on which the pairs agree is no noise: a dividend may have made it.
                    const std::vector<Real> own(misses.begin() + starts_[e], misses.end());
                    const Real common = own.size() >= fewestAgreeing ? median(own) : 0.0;
                    for (Real miss : own)
                        sizes.push_back(std::fabs(miss - common));
                }
                const Real overall = std::max(median(sizes), leastPairError * carry.spot);
                for (Size e = 0; e < slopes.size(); ++e) {
                    const Size first = starts_[e], end = starts_[e + 1];
                    const Readings at = readingsOf(carry, pairs_[first].time);
                    const Real discount = std::exp(-at[0]),
                               usual = std::max(
                                   overall, median({&sizes[first], &sizes[first] + (end - first)})),
                               share = std::min(mostIndependent / Real(end - first), 1.0);
                    std::array<Readings, 3> squares{};
                    Readings pulls{};
                    for (Size i = first; i < end; ++i) {
                        const ParityPair& pair = pairs_[i];
                        const Real weight = share / (square(std::max(pair.halfSpread, usual)) +
                                                     square(sizes[i] / pairCorner));
                        const Readings row{pair.excess.inRate - discount * (at[2] - pair.strike),
                                           pair.excess.inYield, discount};
                        for (Size r = 0; r < row.size(); ++r) {
                            pulls[r] += weight * row[r] * misses[i];
                            for (Size s = 0; s < row.size(); ++s)
                                squares[r][s] += weight * row[r] * row[s];
                        }
                    }
                    addExpiry(slopes[e], squares, pulls, curvature, descent);
                }
            }

            static void addExpiry(const std::vector<Readings>& slopes,
                                  const std::array<Readings, 3>& squares, const Readings& pulls,
                                  SymmetricMatrix& curvature, std::vector<Real>& descent) {
                for (Size p = 0; p < slopes.size(); ++p)
                    for (Size r = 0; r < pulls.size(); ++r) {
                        if (slopes[p][r] == 0.0)
                            continue;
                        descent[p] += slopes[p][r] * pulls[r];
                        for (Size q = 0; q <= p; ++q)
                            for (Size s = 0; s < pulls.size(); ++s)
                                curvature[p][q] += slopes[p][r] * squares[r][s] * slopes[q][s];
                    }
            }

            void addSmoothness(SymmetricMatrix& curvature, std::vector<Real>& descent) const {
                const auto expect = [&](const SparseRow& row, Real variance) {
                    Real value = 0.0;
                    for (const auto& [p, weight] : row)
                        value += weight * parameters_[p];
                    for (const auto& [p, weight] : row)
                        descent[p] -= weight * value / variance;
                    curvature.addSquare(row, 1.0 / variance);
                };
                const auto lengthOf = [&](Size n) {
                    return nodes_[n] - (n > 0 ? nodes_[n - 1] : 0.0);
                };
                const auto addRate = [&](SparseRow& row, Size first, Size n, Real sign) {
                    row.emplace_back(first + n, sign / lengthOf(n));
                    if (n > 0)
                        row.emplace_back(first + n - 1, -sign / lengthOf(n));
                };
                const auto smooth = [&](Size first, Real wander, Real slackAtStart) {
                    for (Size n = 1; n < nodes_.size(); ++n) {
                        SparseRow row;
                        addRate(row, first, n, 1.0);
                        addRate(row, first, n - 1, -1.0);
                        expect(row, square(wander) * 0.5 * (lengthOf(n) + lengthOf(n - 1)) +
                                        (n == 1 ? square(slackAtStart / lengthOf(0)) : 0.0));
                    }
                };
                if (unknowns_.rate)
                    smooth(0, rateWander, 0.0);
                if (unknowns_.yield)
                    smooth(nodes_.size(), yieldWander, unknowns_.spot ? 0.0 : staleSpot);
                // One forward cannot tell the spot from the yield, which is then taken to be none.
                if (unknowns_.spot && unknowns_.yield && nodes_.size() == 1)
                    expect({{nodes_.size(), 1.0}}, square(staleSpot));
            }

            Carry carry_;
            Unknowns unknowns_;
            const std::vector<ParityPair>& pairs_;
            std::vector<Size> starts_; // of each expiry's pairs, and their end
            std::vector<Time> nodes_;
            std::vector<Real> parameters_; // both integrals at the nodes, and the log-spot
        };

    }

    Carry carryFromParity(Carry carry, const Unknowns& unknowns,
                          const std::vector<ParityPair>& pairs) {
        return ParityFit(std::move(carry), unknowns, pairs).run();
    }

    std::vector<bool> whereParityHolds(const Carry& carry, const std::vector<ParityPair>& pairs) {
        std::vector<Real> misses;
        Readings at{};
        for (Size i = 0; i < pairs.size(); ++i) {
            if (i == 0 || pairs[i].time > pairs[i - 1].time)
                at = readingsOf(carry, pairs[i].time);
            misses.push_back(std::fabs(missOf(pairs[i], at)));
        }
        const Real usual = std::max(median(misses), leastPairError * carry.spot);
        std::vector<bool> holds(pairs.size());
        for (Size i = 0; i < pairs.size(); ++i)
            holds[i] = misses[i] < pairOutlier * std::max(pairs[i].halfSpread, usual);
        return holds;
    }

}
