#include <ql_mbinary/methods/pde/mesh.hpp>
#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <algorithm>
#include <map>

namespace QLMBinary::detail {

    namespace {

        // On rung 0: an element's width in deviations, and the steps in a period.
        constexpr Real firstWidth = 4.0, firstSteps = 2.0;
        // Each rung cuts the error of either about five times. Rough variances need more elements.
        constexpr Real moreSteps = 1.5, moreElements = 1.17, moreIfRough = 1.45;
        // An element is wider by so much of its distance from a feature.
        constexpr Real grading = 0.3;

        Real interpolate(const std::vector<Real>& from, const std::vector<Real>& to, Real x) {
            const Size i = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
            return to[i - 1] + (to[i] - to[i - 1]) * (x - from[i - 1]) / (from[i] - from[i - 1]);
        }

        std::vector<Real> wallsOf(const Chain& chain, Size layer) {
            std::vector<Real> walls;
            for (Size s = 0; layer < chain.layers.size() && s < chain.passagesOf(layer).size(); ++s)
                for (Real level :
                     {chain.passagesOf(layer)[s].lower[0], chain.passagesOf(layer)[s].upper[0]})
                    if (std::isfinite(level))
                        walls.push_back(level);
            keepDistinct(walls);
            return walls;
        }

    }

    Mesh::Mesh(const Chain& chain, const std::vector<Moment>& moments, const Diffusion& asset,
               Real power)
    : chain(chain), moments(moments), asset(asset) {
        findStops();
        findFeatures();
        measure(power);
        Real growth = 0.0, lumps = 0.0;
        for (Size k = 3; k < asset.knots(); ++k) {
            const Real now = asset.growth[k] - asset.growth[k - 1];
            growth += std::fabs(now);
            lumps += asset.clock[k] > asset.clock[k - 1]
                         ? std::fabs(now - asset.growth[k - 1] + asset.growth[k - 2])
                         : std::fabs(now);
        }
        isErratic = (asset.table && asset.table->isRough) || lumps > 0.1 * growth + 1e-9;
    }

    Real Mesh::shareBetween(Position from, Position to) const {
        return (valueAt(asset.variances, to) - valueAt(asset.variances, from)) /
               std::max(valueAt(asset.variances, moments.back().at), 1e-300);
    }

    void Mesh::findStops() {
        Size dividend = 0;
        for (Size k = 0; k < moments.size(); ++k) {
            const Moment& moment = moments[k];
            const bool hasWalls = !wallsOf(chain, k).empty();
            const auto stopAt = [&](Position at, bool hasLayer) {
                const bool takesDividend =
                    dividend < asset.dividends.size() &&
                    Real(asset.dividends[dividend].knot) == at &&
                    !(hasLayer && moment.side == Moment::Side::BeforeDividend);
                stops.push_back({at, k, hasLayer, hasWalls && at > moment.monitoredSince,
                                 takesDividend ? std::optional(dividend++) : std::nullopt});
            };
            for (Position end : {hasWalls ? moment.monitoredSince : 0.0, moment.at}) {
                while (dividend < asset.dividends.size() &&
                       Real(asset.dividends[dividend].knot) < end)
                    stopAt(Real(asset.dividends[dividend].knot), false);
                if (end < moment.at && end > (stops.empty() ? 0.0 : stops.back().at))
                    stopAt(end, false);
            }
            stopAt(moment.at, true);
        }
    }

    // On the days of a continuous monitoring nothing happens that the monitoring does not.
    bool Mesh::isEvent(const Stop& stop) const {
        const std::vector<Real> walls = wallsOf(chain, stop.layer);
        if (!stop.hasLayer || stop.dividend)
            return !walls.empty() || stop.hasLayer;
        const auto isWall = [&](Real level) {
            return std::isinf(level) || std::binary_search(walls.begin(), walls.end(), level);
        };
        const Slice<Cell> cells = chain.cellsOf(stop.layer);
        return walls.empty() || walls != wallsOf(chain, stop.layer + 1) ||
               chain.choicesOf(stop.layer).size() > 0 ||
               !std::all_of(cells.begin(), cells.end(), [&](const Cell& c) {
                   return isWall(c.lower[0]) && isWall(c.upper[0]);
               });
    }

    void Mesh::findFeatures() {
        std::vector<Size> events;
        for (Size s = 0, first = 0; s < stops.size(); ++s) {
            if (!isEvent(stops[s]))
                continue;
            const Real period =
                shareBetween(events.empty() ? 0.0 : stops[events.back()].at, stops[s].at);
            for (; first <= s; ++first)
                stops[first].period = period;
            events.push_back(s);
        }
        // A period with no variance leaves a value as it is.
        const auto scaleOf = [](Real period) { return period > 1e-9 ? std::sqrt(period) : 1.0; };
        std::map<Real, Real> scales;
        const auto note = [&scales](Real place, Real scale) {
            if (std::isfinite(place))
                scales[place] = std::min(scales.try_emplace(place, 1.0).first->second, scale);
        };
        // A vega by strike reads the gamma next to a level, right up to its date.
        const Real sharpness = asset.isDerived ? 0.25 : 1.0;
        Real first = 0.0;
        for (Size i = 0; i < events.size(); ++i) {
            const Stop& stop = stops[events[i]];
            first = first > 1e-9 ? first : stop.period;
            const Real scale =
                std::min(scaleOf(stop.period),
                         i + 1 < events.size() ? scaleOf(stops[events[i + 1]].period) : 1.0);
            for (Real wall : wallsOf(chain, stop.layer)) {
                walls_.push_back(wall);
                note(wall, 0.6 * scale);
            }
            for (Size c = 0; stop.hasLayer && c < chain.cellsOf(stop.layer).size(); ++c)
                for (Real level :
                     {chain.cellsOf(stop.layer)[c].lower[0], chain.cellsOf(stop.layer)[c].upper[0]})
                    note(level, sharpness * scale);
            if (stop.hasLayer && chain.choicesOf(stop.layer).size() > 0)
                choiceScale_ = std::min(
                    choiceScale_, std::max(scale, 0.7 * std::sqrt(1.0 / Real(events.size()))));
        }
        keepDistinct(walls_);
        // Gamma is read at a point, and a short-dated smile is narrow.
        note(std::log(asset.spot),
             (asset.table && !asset.table->isSteady ? 0.15 : 0.6) * scaleOf(first));
        for (const auto& [place, scale] : scales)
            features_.push_back({place, scale});
    }

    void Mesh::measure(Real power) {
        const Position end = moments.back().at;
        const Real variance = valueAt(asset.variances, end), spot = std::log(asset.spot);
        const auto [least, most] = std::minmax_element(
            asset.forwards.begin(), asset.forwards.begin() + Size(std::ceil(end)) + 1);
        const Real quanto = valueAt(asset.quanto, end) *
                            std::sqrt(variance / std::max(valueAt(asset.clock, end), 1e-300));
        const std::array<Real, 2> centre{
            std::log(*least) - (0.5 + std::max(power - 1.0, 0.0)) * variance -
                std::max(quanto, 0.0),
            std::log(*most) + std::max(power - 0.5, 0.0) * variance - std::min(quanto, 0.0)};
        deviation_ = std::max(std::sqrt(variance), 1e-7);
        const PeriodVariance whole(asset, 0.0, end);

        std::vector<std::pair<Real, Real>> marks{{spot, 0.0}};
        for (Real side : {-1.0, 1.0}) {
            const Real cash = side < 0.0 ? asset.cashPaidBy(end) : 0.0,
                       farthest = -std::log(leastPrice) +
                                  (side > 0.0 ? centre[1] - spot + 8.0 * deviation_ : 0.0);
            for (Real x = spot, score = 0.0, count = 0.0;
                 score < farthestScore && std::fabs(x - spot) < farthest;) {
                const Real own = std::sqrt(whole(x)),
                           deviation = std::clamp(own, 0.03 * deviation_,
                                                  (score < 2.0 ? 2.0 : 8.0) * deviation_);
                Real width = deviation * std::min(1.0 + 0.03 * square(score),
                                                  choiceScale_ + 0.3 * std::max(score - 3.5, 0.0));
                for (const Feature& feature : features_)
                    width = std::min(width, deviation * (feature.scale + 0.02 * square(score)) +
                                                grading * std::fabs(x - feature.place));
                // The price itself must be a polynomial, and a dividend bends a value where it is
                // low.
                const Real nearness = cash > 0.0 ? 1.0 + cash * std::exp(-x) : 1.0;
                width = std::clamp(width, 1e-4 * deviation_,
                                   nearness > 1e3 || score > 6.0
                                       ? 1.5
                                       : 0.5 / std::max(power, 1.0) + 0.02 * square(score));
                const Real step = std::max(0.7 * width, 2e-4 * (centre[1] - centre[0]));
                x += side * step;
                count += side * step / width;
                score += x > centre[0] && x < centre[1]
                             ? 0.0
                             : step / std::max(own, 0.01 * deviation_) / nearness;
                marks.emplace_back(x, count);
            }
        }
        std::sort(marks.begin(), marks.end());
        for (const auto& [place, count] : marks) {
            places_.push_back(place);
            counts_.push_back(count);
        }
    }

    Real Mesh::densityOn(Size rung) const {
        return std::pow(asset.table && asset.table->isRough ? moreIfRough : moreElements,
                        Real(rung)) /
               firstWidth;
    }

    Elements Mesh::elementsOn(Size rung) const {
        const auto countAt = [&, density = densityOn(rung)](Real x) {
            return density * interpolate(places_, counts_, x);
        };
        std::vector<Real> breaks{places_.front(), places_.back()};
        for (Real wall : walls_)
            if (wall > places_.front() && wall < places_.back() &&
                std::fabs(wall - breaks.back()) > 1e-12)
                breaks.push_back(wall);
        // A value is most accurate on an edge.
        const Real spot = std::log(asset.spot);
        if (std::none_of(breaks.begin(), breaks.end(),
                         [&](Real x) { return std::fabs(countAt(x) - countAt(spot)) < 0.15; }))
            breaks.push_back(spot);
        keepDistinct(breaks);
        std::vector<Real> edges{breaks[0]};
        for (Size b = 1; b < breaks.size(); ++b) {
            const Real from = interpolate(places_, counts_, breaks[b - 1]),
                       to = interpolate(places_, counts_, breaks[b]);
            const auto pieces = Size(std::ceil(countAt(breaks[b]) - countAt(breaks[b - 1])));
            for (Size i = 1; i < pieces; ++i)
                edges.push_back(
                    interpolate(counts_, places_, from + (to - from) * Real(i) / Real(pieces)));
            edges.push_back(breaks[b]);
        }
        return Elements(std::move(edges));
    }

    Real Mesh::stepsIn(Size stop, Position from, Position to, Size rung) const {
        const Real period = stops[stop].period, share = shareBetween(from, to);
        const Real travel = std::fabs(valueAt(asset.growth, to) - valueAt(asset.growth, from)) /
                            (deviation_ * std::sqrt(std::max(period, 1e-3)));
        if (valueAt(asset.clock, to) == valueAt(asset.clock, from) && travel == 0.0)
            return 0.0;
        // What happens in a short period moves the price less.
        const Real steps =
            (period > 1e-9 ? share / period * std::max(1.6 * std::pow(period, 0.2), 0.4) : 0.0) +
            1.5 * travel + 0.5 * share * square(deviation_);
        return std::max(std::ceil(firstSteps * std::pow(moreSteps, Real(rung)) * steps - 0.05),
                        1.0);
    }

    std::vector<Position> Mesh::stepsTo(Size stop, Size rung) const {
        std::vector<Position> ends{stop > 0 ? stops[stop - 1].at : 0.0};
        const VarianceTable* table =
            asset.table && !asset.table->isSteady ? asset.table.get() : nullptr;
        const Position last = stops[stop].at;
        const Time end = valueAt(asset.clock, last);
        for (Size panel = table != nullptr ? table->panelAt(valueAt(asset.clock, ends[0])) : 0;
             ends.back() < last; ++panel) {
            const Position from = ends.back(),
                           to = table != nullptr && table->panels[panel].to < end
                                    ? positionOf(asset.clock, table->panels[panel].to, from, last)
                                    : last;
            const Time start = valueAt(asset.clock, from),
                       length = valueAt(asset.clock, to) - start;
            Real steps = stepsIn(stop, from, to, rung);
            if (table != nullptr)
                steps = std::max(steps,
                                 std::ceil(0.45 * std::pow(moreSteps, 0.8 * Real(rung)) * length /
                                           (table->panels[panel].to - table->panels[panel].from)));
            for (Size i = 1; Real(i) < steps; ++i)
                ends.push_back(length > 0.0 ? positionOf(asset.clock,
                                                         start + length * Real(i) / steps, from, to)
                                            : from + (to - from) * Real(i) / steps);
            // That gamma is narrowest just before a date.
            for (Size halving = 0; asset.isDerived && to == last && stops[stop].hasLayer &&
                                   stops[stop].period > 0.1 && halving < 5;
                 ++halving)
                ends.push_back(0.5 * (ends.back() + to));
            ends.push_back(to);
        }
        return ends;
    }

    Real Mesh::workOn(Size rung) const {
        const Real elements = densityOn(rung) * (counts_.back() - counts_.front()) + 2.0;
        const bool isSteady = !asset.table || asset.table->isSteady;
        Real work = isSteady ? 0.0
                             : 2e-6 * std::pow(moreSteps, 0.8 * Real(rung)) *
                                   Real(asset.table->panels.size());
        for (Size s = 0; s < stops.size(); ++s)
            work +=
                stepsIn(s, s > 0 ? stops[s - 1].at : 0.0, stops[s].at, rung) *
                    ((isSteady ? 0.0 : 3e-6) + 4e-7 * Real(chain.statesEntered(stops[s].layer))) +
                5e-7 + 3e-8 * Real(chain.transitionsOf(stops[s].layer).size());
        return elements * work;
    }

    // The values at every stop, and the stages of the longest move.
    Real Mesh::bytesOn(Size rung) const {
        Real all = 0.0, longest = 0.0;
        for (Size s = 0; s < stops.size(); ++s) {
            const auto states = Real(chain.statesEntered(stops[s].layer));
            all += 2.0 * states;
            longest =
                std::max(longest, 10.0 * states *
                                      stepsIn(s, s > 0 ? stops[s - 1].at : 0.0, stops[s].at, rung));
        }
        return sizeof(Real) * Elements::degree *
               (densityOn(rung) * (counts_.back() - counts_.front()) + 2.0) * (all + longest);
    }

}
