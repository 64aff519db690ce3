#include <ql_mbinary/methods/grid/reach.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <limits>
#include <map>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    namespace {

        // A payment's power that is cut off within so many deviations tilts no paths.
        constexpr Real leastTiltRoom = 2.0;
        // A long run of dates with equal levels is sampled on about so many.
        constexpr Size datesSampled = 100;

    }

    void addChanges(const Cell& cell, const Limits& outer, Size axis, Hull& hull) {
        Limits limits = impliedLimits(cell);
        limits.intersect(outer);
        const auto addInside = [&](Real low, Real high) {
            hull.add(std::max(low, limits.lower[axis]), std::min(high, limits.upper[axis]));
        };
        for (Real level : {cell.lower[axis], cell.upper[axis]})
            if (std::isfinite(level))
                hull.add(level, level);
        if (cell.power[axis] != 0.0)
            addInside(-infinity, infinity);
        for (const Cell::Slant& s : cell.slants)
            for (Real level : {s.lower, s.upper}) {
                if (std::isinf(level) || (axis != s.first && axis != s.second))
                    continue;
                const auto face = [&](const ByAxis& ends) {
                    return axis == s.second ? level - s.slope * ends[s.first]
                                            : (level - ends[s.second]) / s.slope;
                };
                const auto [low, high] = std::minmax({face(limits.lower), face(limits.upper)});
                addInside(low - limitRounding, high + limitRounding);
            }
    }

    Reach::Reach(const Network& network, const GaussianWalk& walk)
    : network_(network), walk_(walk), axes_(network.axes()) {
        findTilts();
        findChanges();
        findLevelScores();
    }

    // A power moves the weight of the paths along every axis that its own is correlated with.
    void Reach::findTilts() {
        std::map<Instant, std::array<Hull, mostAxes>> carried;
        for (const ValueFunction& function : network_.functions)
            network_.forEachTerm(function, [&](const GridTerm& term, const Limits&) {
                if (term.cell.power == ByAxis{})
                    return;
                const auto covariance = [&](Size a, Size b) {
                    return covarianceAt(walk_, function.step.at, network_.drivers[a],
                                        network_.drivers[b]);
                };
                const Limits limits = impliedLimits(term.cell);
                ByAxis powers = term.cell.power;
                for (Size b = 0; b < axes_ && term.target == Target::Payment; ++b) {
                    const Real mean = function.originOf(walk_, network_.drivers[b]),
                               room = powers[b] > 0.0
                                          ? function.normalPlaceOf(b, limits.upper[b] - mean,
                                                                   covariance(b, b))
                                          : -function.normalPlaceOf(b, limits.lower[b] - mean,
                                                                    covariance(b, b));
                    powers[b] *= room > leastTiltRoom * std::sqrt(covariance(b, b)) ? 1.0 : 0.0;
                }
                for (Size a = 0; a < axes_; ++a) {
                    Real tilt = 0.0;
                    for (Size b = 0; b < axes_; ++b)
                        tilt += powers[b] * covariance(a, b) /
                                (covariance(a, a) + std::numeric_limits<Real>::min());
                    carried[term.target == Target::Payment ? origin : function.step.at][a].add(
                        tilt, tilt);
                }
            });
        for (const auto& date : carried)
            for (Size a = 0; a < axes_; ++a) {
                downward_[a] += std::max(-date.second[a].from, 0.0);
                upward_[a] += std::max(date.second[a].to, 0.0);
            }
    }

    void Reach::findChanges() {
        std::map<Instant, std::array<Hull, mostAxes>> all;
        std::map<Instant, ByAxis> variances;
        for (const ValueFunction& function : network_.functions)
            network_.forEachTerm(function, [&, &hulls = all[function.step.at]](
                                               const GridTerm& term, const Limits& outer) {
                for (Size a = 0; a < axes_; ++a) {
                    Hull own;
                    addChanges(term.cell, outer, a, own);
                    const Real variance = variances[function.step.at][a] =
                        function.varianceOf(walk_, a, network_.drivers[a]);
                    hulls[a].add(function.normalPlaceOf(a, own.from, variance),
                                 function.normalPlaceOf(a, own.to, variance));
                }
            });
        const Size stride = 1 + all.size() / datesSampled;
        for (Size a = 0; a < axes_; ++a) {
            Size skipped = 0;
            for (auto date = all.begin(); date != all.end(); ++date) {
                const Hull& levels = date->second[a];
                const bool isInRun = date != all.begin() && std::next(date) != all.end() &&
                                     levels == std::prev(date)->second[a] &&
                                     levels == std::next(date)->second[a];
                if (levels.isEmpty() || (isInRun && ++skipped % stride != 0))
                    continue;
                const Size d = network_.drivers[a];
                changes_[a].push_back({date->first, levels,
                                       network_.hasMaps() ? 0.0 : meanAt(walk_, date->first, d),
                                       variances[date->first][a]});
            }
        }
    }

    void Reach::findLevelScores() {
        for (const ValueFunction& function : network_.functions) {
            ByAxis variances{}, origins{};
            for (Size a = 0; a < axes_; ++a) {
                const Size d = network_.drivers[a];
                variances[a] = function.varianceOf(walk_, a, d);
                origins[a] = function.originOf(walk_, d);
            }
            const auto note = [&](Size a, Real lower, Real upper) {
                for (Real level : {lower, upper}) {
                    if (std::isinf(level) || !(variances[a] > 0.0))
                        continue;
                    const Real place = function.normalPlaceOf(a, level - origins[a], variances[a]),
                               tilt = place > 0.0 ? upward_[a] : downward_[a];
                    Real& score = levelScores_[a].try_emplace(level, infinity).first->second;
                    score = std::min(score, (std::fabs(place) - tilt * variances[a]) /
                                                std::sqrt(variances[a]));
                }
            };
            const auto noteAll = [&](const GridTerms& terms) {
                for (const GridTerm& term : terms)
                    for (Size a = 0; a < axes_; ++a)
                        note(a, term.cell.lower[a], term.cell.upper[a]);
            };
            noteAll(function.terms);
            for (Size a = 0; function.projection && a < axes_; ++a)
                note(a, function.projection->written[a].lower,
                     function.projection->written[a].upper);
            for (std::uint32_t choice : network_.choicesOf(function))
                for (const GridTerms& alternative : network_.menus[*function.menu][choice])
                    noteAll(alternative);
        }
    }

    Real Reach::farthestLevel(Size axis, Real range) const {
        Real farthest = 0.0;
        for (const auto& [level, score] : levelScores_[axis])
            farthest = score < range ? std::max(farthest, score) : farthest;
        return farthest;
    }

    Hull Reach::coreOf(Size axis, Instant at, Real variance, Real range) const {
        const Real peak = range * std::sqrt(variance);
        Hull core;
        for (auto c = changes_[axis].rbegin(); c != changes_[axis].rend() && c->at > at; ++c) {
            const Real reach = range * std::sqrt(c->variance), share = variance / c->variance;
            const Real from =
                           std::max(c->levels.from - c->mean - upward_[axis] * c->variance, -reach),
                       to = std::min(c->levels.to - c->mean + downward_[axis] * c->variance, reach);
            if (from > to)
                continue;
            const auto farthest = [&](Real sign) {
                const Real end = std::clamp(sign * peak, from, to);
                return share * end +
                       sign * std::sqrt(std::max(
                                  (square(reach) - square(end)) * share * (1.0 - share), 0.0));
            };
            // A power's tilt tells only if the payoff goes on growing.
            const Real spread = variance * (1.0 - share);
            core.add(farthest(-1.0) - downward_[axis] * (from == -reach ? variance : spread),
                     farthest(1.0) + upward_[axis] * (to == reach ? variance : spread));
        }
        // The likeliest paths must not be moved to an end that lies next to a remote level.
        if (!core.isEmpty())
            core.add(0.0, 0.0);
        return core;
    }

}
