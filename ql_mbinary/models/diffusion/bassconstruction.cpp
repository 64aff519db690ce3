#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/bassconstruction.hpp>
#include <ql_mbinary/models/diffusion/conditionalforward.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // The trapezoid rule on a move's density loses 1e-8 with nodes a deviation apart. They
        // start closer, since they may spread; and no further apart than this in the score.
        constexpr Real nodeSpacing = 0.7, scoreSpacing = 0.3;
        // Each further unit of fineness adds this share to the nodes, for the sake of rough laws.
        constexpr Real nodesPerFineness = 0.3;
        // Beyond it, the move is too short beside the law for its nodes to be worth resolving.
        constexpr Size mostNodes = 20000;
        // A law's cells may spill a rare tail into prices with no volatility, which are endlessly
        // far in z. The nodes then end so many deviations of the law below its top.
        constexpr Real stuckScore = -4.0, mostWidth = 20.0;
        // At a fineness of one: the mass, and the share of the forward, that may lie beyond the
        // nodes; and the price, over the forward, that may count as zero if little of it is there.
        constexpr Real negligibleShare = 1e-8, worthlessShare = 1e-4;
        // The mean miss of the conditional forwards at which to stop, over the move of the price.
        constexpr Real forwardAccuracy = 2e-4;
        // An early step is held to no less than this share of that.
        constexpr Real leastEarlyShare = 0.01;
        // Each unit of fineness divides those by this.
        constexpr Real accuracyPerFineness = 10.0;
        // Of a node's own miss. One would be exact on the shortest waves and overshoot by 0.3 on
        // middling ones, so this leaves about a sixth on all.
        constexpr Real ownRelaxation = 0.85;
        // An iteration changes the gap between two nodes by this factor at most.
        constexpr Real mostStretch = 1.5;
        constexpr int mostIterations = 30, mostStalls = 2;
        // An iteration that keeps more of the miss than this has stalled.
        constexpr Real stalledShare = 0.8;
        // From a known price, the start is tabulated so many deviations to either side, at so many
        // points to each, and so many more for each unit of fineness.
        constexpr Real knownStartReach = 7.0, knownStartPoints = 2.0;

        //! A quadrature rule for the law at the start, and z at its nodes.
        struct Nodes {
            Size size() const { return logPrices.size(); }

            std::vector<Real> logPrices, scores, places;
            std::vector<Real> forwards{}, masses{};
        };

        // Per node, by central differences of up to the sixth order.
        Real riseAt(const std::vector<Real>& values, Size i) {
            const Size last = values.size() - 1, room = std::min(i, last - i);
            const auto across = [&](Size gap) { return values[i + gap] - values[i - gap]; };
            if (room == 0)
                return i == 0 ? values[1] - values[0] : values[last] - values[last - 1];
            return room < 3
                       ? 0.5 * across(1)
                       : std::max((45.0 * across(1) - 9.0 * across(2) + across(3)) / 60.0, 0.0);
        }

        // The trapezoid rule in the nodes' number. The outermost take the tails, and so the atom.
        std::vector<Real> massesAt(const std::vector<Real>& scores) {
            const Size last = scores.size() - 1;
            std::vector<Real> masses(scores.size());
            for (Size i = 1; i < last; ++i)
                masses[i] = normalDensity(scores[i]) * riseAt(scores, i);
            masses[0] = normalCdf(0.5 * (scores[0] + scores[1]));
            masses[last] = normalCdf(-0.5 * (scores[last - 1] + scores[last]));
            const Real excess = std::accumulate(masses.begin(), masses.end(), -1.0);
            // Where ruin cuts the rule short, its error is made at that end.
            const bool isCutShort = masses[0] > 2.0 * std::fabs(excess);
            masses[0] -= isCutShort ? excess : 0.0;
            for (Size i = 0; !isCutShort && i <= last; ++i)
                masses[i] /= 1.0 + excess;
            return masses;
        }

        // Through the points at which both rise.
        RisingSpline risingThrough(const std::vector<Real>& knots,
                                   const std::vector<Real>& values) {
            constexpr Real leastRise = 1e-13;
            std::vector<Real> x, y;
            for (Size i = 0; i < knots.size(); ++i)
                if (std::isfinite(knots[i] + values[i]) &&
                    (x.empty() ||
                     (knots[i] > x.back() + leastRise && values[i] > y.back() + leastRise))) {
                    x.push_back(knots[i]);
                    y.push_back(values[i]);
                }
            return x.size() > 1 ? RisingSpline(std::move(x), std::move(y))
                                : RisingSpline::line(knots[0], values[0], 1.0);
        }

        class BassSolver {
          public:
            explicit BassSolver(const BassProblem& problem)
            : p_(problem), forward_(p_.asset, p_.from, p_.to), local_(p_.asset, p_.from, p_.to),
              precision_(std::pow(accuracyPerFineness, 1.0 - Real(p_.fineness))),
              scale_(p_.asset.spot * std::exp(valueAt(p_.asset.growth, p_.to))) {}

            BassMartingale fromLaw() const {
                Nodes nodes = firstGuess();

                iterate(nodes);

                const Real median = std::clamp(risingThrough(nodes.scores, nodes.places).at(0.0),
                                               nodes.places.front(), nodes.places.back());
                for (Real& place : nodes.places)
                    place -= median;
                BassMartingale result{risingThrough(nodes.logPrices, nodes.places),
                                      risingThrough(nodes.places, nodes.scores),
                                      nodes.places.front(),
                                      {}};
                const Nodes fine = halved(nodes, result.start);
                matchEnd(fine.places, fine.masses, result);
                return result;
            }

            // Any start gives the law, so the start follows from the end.
            BassMartingale fromKnownPrice() const {
                BassMartingale result{{},
                                      RisingSpline::line(0.0, 0.0, 1.0),
                                      -infinity,
                                      RisingSpline::line(0.0, 0.0, 1.0 / p_.deviation)};
                std::vector<Real> places, centres, logPrices;
                const Real points = knownStartPoints * Real(1 + p_.fineness);
                for (Real i = -knownStartReach * points; i <= knownStartReach * points; ++i) {
                    places.push_back(i * p_.deviation / points);
                    centres.push_back(places.back() - p_.quantoShift);
                }
                result.grid = gridFor(places, finalPoints());
                for (Size i = 0; i < result.grid.size(); ++i)
                    result.prices.push_back(
                        std::exp(p_.after.logPriceAt(result.grid.point(i) / p_.deviation)));
                const Real known = std::log(p_.asset.forwardAfter(p_.from));
                for (Real mean : result.grid.meansOf(result.prices, centres).values)
                    logPrices.push_back(forward_.startFor(mean, local_(known)));
                const Real miss = known - logPrices[logPrices.size() / 2];
                for (Real& logPrice : logPrices)
                    logPrice += miss;
                result.start = risingThrough(logPrices, places);
                result.coherence = coherenceOf(result, {0.0}, {1.0});
                return result;
            }

          private:
            struct Guess {
                Real forward;
                Real slope; //!< of z, in the log-price
            };

            // Lamperti's transform of the conditional forward, with the volatility frozen.
            Guess guessAt(Real logPrice) const {
                // Against a volatility of zero, over the proxy's variance; and against one that all
                // but ends in ruin.
                constexpr Real leastVariance = 1e-12, mostVariance = 9.0;
                const Real variance = std::clamp(local_(logPrice + 0.5 * forward_.growth()),
                                                 leastVariance * square(p_.deviation),
                                                 std::max(mostVariance, square(p_.deviation)));
                const ConditionalForward::Value value = forward_.at(logPrice, variance);
                return {value.price,
                        p_.deviation * value.gearing /
                            std::sqrt(variance * forward_.varianceRatio(value.gearing))};
            }

            Real highestScore() const {
                constexpr Real stride = 0.25;
                Real score = 0.0;
                while (score < lastScore - 1.0 &&
                       normalCdf(-score) *
                               std::max(std::exp(p_.before->logPriceAt(score)) / scale_, 1.0) >
                           negligibleShare * precision_)
                    score += stride;
                return std::max(score, p_.before->atomScore() + stride);
            }

            bool isLowest(Real score, Real rise, Real forward) const {
                const Real negligible = negligibleShare * precision_, share = forward / scale_;
                return normalCdf(score) < negligible || score <= p_.before->atomScore() ||
                       (share < worthlessShare * std::sqrt(precision_) &&
                        share * rise * normalDensity(score) < negligible);
            }

            // From the top down, evenly along the curve that z and the score draw together.
            Nodes firstGuess() const {
                const MarginalLaw& law = *p_.before;
                const auto strideAt = [&](Real x, const Guess& guess) {
                    return 1.0 / (1.0 + nodesPerFineness * (Real(p_.fineness) - 1.0)) /
                           std::sqrt(square(guess.slope / (nodeSpacing * p_.deviation)) +
                                     square(law.scoreSlopeAt(x) / scoreSpacing));
                };
                Real score = highestScore(), x = law.logPriceAt(score), place = 0.0;
                Nodes nodes;
                for (Real rise = scoreSpacing;;) {
                    const Guess here = guessAt(x);
                    nodes.logPrices.push_back(x);
                    nodes.scores.push_back(score);
                    nodes.places.push_back(place);
                    nodes.forwards.push_back(here.forward);
                    const bool isStuck =
                        score < stuckScore &&
                        square(place / mostWidth) > valueAt(p_.asset.variances, p_.to);
                    if (nodes.size() > 1 && (nodes.size() == mostNodes || isStuck ||
                                             isLowest(score, rise, here.forward)))
                        break;
                    const Real first = strideAt(x, here), middle = x - 0.5 * first;
                    const Guess halfway = guessAt(middle);
                    // A rough volatility must not let a stride leap over what it did not sample.
                    const Real stride = std::min(strideAt(middle, halfway), 2.0 * first);
                    Real next = x - stride;
                    if (law.scoreOf(next) < score - 2.0 * scoreSpacing)
                        next = law.logPriceAt(score - 2.0 * scoreSpacing);
                    place -= halfway.slope * (x - next);
                    x = next;
                    rise = score - law.scoreOf(x);
                    score -= rise;
                }
                for (std::vector<Real>* values :
                     {&nodes.logPrices, &nodes.scores, &nodes.places, &nodes.forwards})
                    std::reverse(values->begin(), values->end());
                nodes.masses = massesAt(nodes.scores);
                return nodes;
            }

            MoveGrid gridFor(const std::vector<Real>& places, Size pointsPerDeviation) const {
                const Real shift = std::fabs(p_.quantoShift);
                return {places.front() - shift, places.back() + shift, p_.deviation,
                        pointsPerDeviation};
            }

            // The price has a kink where cash has just taken it to zero.
            Size iterationPoints() const {
                return forward_.cash() > 0.0 &&
                               normalCdf(p_.after.atomScore()) > forwardAccuracy * precision_
                           ? 4 + 2 * p_.fineness
                           : 2;
            }
            Size finalPoints() const { return std::max<Size>(iterationPoints(), 2 + p_.fineness); }

            std::vector<Real> pricesAt(const std::vector<Real>& scores) const {
                AlignedReals prices(padded(scores.size()), 0.0);
                for (Size i = 0; i < scores.size(); ++i)
                    prices[i] = p_.after.logPriceAt(
                        std::clamp(scores[i], -2.0 * lastScore, lastScore + 1.0));
                applyExponential(prices.data(), prices.size());
                return {prices.begin(), prices.begin() + scores.size()};
            }

            void iterate(Nodes& nodes) const {
                std::vector<Real> best = nodes.places;
                // Gamma divides a miss by the variance so far, so an early step must miss by less.
                const Real accuracy = forwardAccuracy * precision_ *
                                      std::sqrt(std::max(valueAt(p_.asset.variances, p_.to) /
                                                             p_.asset.variances.back(),
                                                         square(leastEarlyShare)));
                Real least = infinity;
                for (int iteration = 0, stalls = 0;
                     iteration < mostIterations && stalls < mostStalls; ++iteration) {
                    checkpoint();
                    const std::vector<Real> tried = nodes.places;
                    const Real miss = improve(nodes);

                    if (miss < accuracy)
                        return;
                    stalls = miss < stalledShare * least ? 0 : stalls + 1;
                    if (miss < least) {
                        least = miss;
                        best = tried;
                    }
                }
                nodes.places = best;
            }

            // Moves the nodes, and gives their miss before that. A long wave of misses says that
            // the move has the wrong variance: the sum of the misses below a node, over what the
            // move adds to an option struck there, is twice the share by which z should stretch.
            Real improve(Nodes& nodes) const {
                const Size n = nodes.size();
                const MoveGrid grid = gridFor(nodes.places, iterationPoints());
                const std::vector<Real> scores = grid.scoresAfter(nodes.places, nodes.masses);
                std::vector<Real> centres = nodes.places;
                for (Real& centre : centres)
                    centre -= p_.quantoShift;
                const MoveGrid::Means means = grid.meansOf(pricesAt(scores), centres);
                std::vector<Real> targets = nodes.forwards;
                targets[0] *= std::min(nodes.masses[1] / nodes.masses[0], 1.0);
                const Real wanted = dotProduct(nodes.masses.data(), targets.data(), n),
                           moving = p_.deviation *
                                    dotProduct(nodes.masses.data(), means.slopes.data(), n),
                           negligible = negligibleShare * precision_ * scale_;
                if (!(wanted > negligible && moving > 0.0))
                    return 0.0;
                // The laws' own errors leave a common factor, which no start can remove.
                const Real factor =
                    dotProduct(nodes.masses.data(), means.values.data(), n) / wanted;
                std::vector<Real> misses(n), weighted(n), below(n), above(n);
                Real total = 0.0;
                for (Size i = 0; i < n; ++i) {
                    misses[i] = means.values[i] - factor * targets[i];
                    weighted[i] = nodes.masses[i] * misses[i];
                    total += std::fabs(weighted[i]);
                }
                std::partial_sum(weighted.begin(), weighted.end(), below.begin());
                std::partial_sum(weighted.rbegin(), weighted.rend(), above.rbegin());

                std::vector<Real> options(n), nudges(n);
                for (Size i = 0; i < n; ++i) {
                    const auto j = Size((nodes.places[i] - grid.point(0)) / grid.spacing());
                    const Real share = (nodes.places[i] - grid.point(j)) / grid.spacing(),
                               rise = scores[j + 1] - scores[j],
                               density =
                                   normalDensity(scores[j] + share * rise) * rise / grid.spacing();
                    options[i] =
                        std::isfinite(rise)
                            ? std::max(square(p_.deviation) * means.slopes[i] * density, 0.0)
                            : 0.0;
                    nudges[i] = options[i] > 0.0
                                    ? std::clamp(-ownRelaxation * misses[i] / means.slopes[i],
                                                 -p_.deviation, p_.deviation) *
                                          options[i] / (options[i] + negligible)
                                    : 0.0;
                }
                Real before = nodes.places[0];
                for (Size i = 1; i < n; ++i) {
                    const Real gap = nodes.places[i] - std::exchange(before, nodes.places[i]),
                               excess = nodes.scores[i] < 0.0 ? below[i - 1] : -above[i],
                               stretch =
                                   excess / (0.5 * (options[i - 1] + options[i]) + negligible);
                    nodes.places[i] = nodes.places[i - 1] +
                                      std::clamp(gap * (1.0 + stretch) + nudges[i] - nudges[i - 1],
                                                 gap / mostStretch, gap * mostStretch);
                }
                return total / (moving + negligible);
            }

            // With a node between each two, placed as the methods will find it.
            Nodes halved(const Nodes& nodes, const RisingSpline& start) const {
                const std::vector<Real>& x = nodes.logPrices;
                Nodes fine{{x[0]}, {nodes.scores[0]}, {nodes.places[0]}};
                for (Size i = 1; i < x.size(); ++i) {
                    const Real gap = x[i] - x[i - 1],
                               bend = i > 1 && i + 1 < x.size()
                                          ? (x[i - 1] - x[i - 2] - (x[i + 1] - x[i])) / 16.0
                                          : 0.0,
                               middle =
                                   x[i - 1] + 0.5 * gap + std::clamp(bend, -0.25 * gap, 0.25 * gap);
                    fine.scores.insert(fine.scores.end(),
                                       {p_.before->scoreOf(middle), nodes.scores[i]});
                    fine.places.insert(fine.places.end(), {start.at(middle), nodes.places[i]});
                }
                fine.masses = massesAt(fine.scores);
                return fine;
            }

            void matchEnd(const std::vector<Real>& places, const std::vector<Real>& masses,
                          BassMartingale& result) const {
                // Paths are read halfway through the move too, which may be far beyond a narrow
                // start.
                const Real half = 0.5 * (places.back() - places.front()),
                           room =
                               std::hypot(half, knownStartReach * std::sqrt(0.5) * p_.deviation) -
                               half;
                result.grid = gridFor({places.front() - room, places.back() + room}, finalPoints());
                std::vector<Real> points(result.grid.size()),
                    scores = result.grid.scoresAfter(places, masses);
                result.prices = pricesAt(scores);
                for (Size i = 0; i < points.size(); ++i)
                    points[i] = std::fabs(scores[i]) < lastScore ? result.grid.point(i) : infinity;
                result.end = risingThrough(points, scores);
                result.coherence = coherenceOf(result, places, masses);
            }

            // A path lingers where the true volatility is low, and the move's own is smoother than
            // that. The correlation of the two is that of their volatilities over the time spent.
            Real coherenceOf(const BassMartingale& martingale, const std::vector<Real>& places,
                             const std::vector<Real>& masses) const {
                if (!p_.asset.table || (p_.asset.table->isSteady && !p_.asset.table->isRough))
                    return 1.0;
                const MoveGrid& grid = martingale.grid;
                const std::vector<Real> all = grid.massesAfter(places, masses, 0.5);
                std::vector<Real> points, weights;
                for (Size i = 0; i < all.size(); ++i)
                    if (all[i] > forwardAccuracy * grid.spacing() / p_.deviation &&
                        grid.covered(grid.point(i)) == grid.point(i)) {
                        points.push_back(grid.point(i));
                        weights.push_back(all[i]);
                    }
                const MoveGrid::Means means = grid.meansOf(martingale.prices, points, 0.5);
                std::array<Real, 3> moments{};
                for (Size i = 0; i < points.size(); ++i) {
                    const Real price = means.values[i] + 0.5 * forward_.cash();
                    if (!(means.values[i] > forward_.cash() + worthlessShare * scale_))
                        continue;
                    const Real ratio = p_.deviation * means.slopes[i] / price /
                                       std::sqrt(local_(std::log(price) - 0.5 * forward_.growth()));
                    moments = {moments[0] + weights[i], moments[1] + weights[i] * ratio,
                               moments[2] + weights[i] * square(ratio)};
                }
                const Real coherence = moments[1] / std::sqrt(moments[0] * moments[2]);
                return coherence > 0.0 ? std::min(coherence, 1.0) : 1.0;
            }

            const BassProblem& p_;
            ConditionalForward forward_;
            PeriodVariance local_;
            Real precision_;
            Real scale_; //!< the forward, were there no dividends
        };

    }

    BassMartingale solveBass(const BassProblem& problem) {
        const BassSolver solver(problem);
        return problem.before != nullptr ? solver.fromLaw() : solver.fromKnownPrice();
    }

}
