#include <ql_mbinary/methods/paths/monitoring.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/unfolding.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size fewestDates = 40; // that are worth thinning
        // Instants that are nearer, in steps of the walk, are the same.
        constexpr Instant sameInstant = 1e-7;
        // Of the nodes that opening sums may add to the graph, which keeps a long contract quick.
        constexpr Size mostAddedNodes = 10000;
        // A monitored step with more than its share of the variance is read on as many more dates.
        constexpr Real periodsPerWhole = 4.0;
        // The bias of an extreme falls about as the step, or as its root where a level is next to
        // the start.
        constexpr Real usualBiasOrder = 1.1, slowestBiasOrder = 0.5;

        Step placeOf(Instant at, const std::vector<Instant>& steps) {
            return Step(std::lower_bound(steps.begin(), steps.end(), at - sameInstant) -
                        steps.begin());
        }

        // Rebuilds the nodes that read the walk, on the copy's steps.
        class Copier {
          public:
            Copier(const Graph& from, GraphMonitoring::Copy& copy, const GaussianWalk& walk,
                   const std::map<Size, std::vector<Instant>>& middles)
            : from_(from), to_(copy.graph), steps_(copy.steps), walk_(walk), middles_(middles) {}

            NodeId leaf(const Node& node) const {
                Form plain;
                Nodes factors;
                for (const Loading& x : from_.form(node.a))
                    if (x.reading == Reading::Fixing)
                        plain.push_back({placeOf(x.step, steps_), x.driver, x.coefficient});
                    else
                        factors.push_back(to_.raise(extreme(x), x.coefficient));
                const FormId form = to_.intern(std::move(plain));
                if (node.op == Op::Atom && factors.empty())
                    return to_.above(form, node.number, node.b == 1);
                factors.push_back(to_.power(form));
                const NodeId value = to_.product(factors);
                return node.op == Op::Power
                           ? value
                           : to_.greater(value, to_.constant(std::exp(node.number)));
            }

            void addGates(const std::vector<BarrierProjection>& projections,
                          const SmallVector<Size>& drivers, Nodes& inside) const {
                for (const BarrierProjection& projection : projections)
                    for (Size a = 0; a < drivers.size(); ++a) {
                        const Interval& levels =
                            (&projection == &projections.back() ? projection.ending
                                                                : projection.goingOn)[a];
                        const FormId price = fixingAt(projection.at, drivers[a]);
                        if (levels.lower > -infinity)
                            inside.push_back(to_.above(price, levels.lower, false));
                        if (levels.upper < infinity)
                            inside.push_back(to_.negate(to_.above(price, levels.upper, true)));
                    }
            }

          private:
            FormId fixingAt(Instant at, Size driver) const {
                return to_.intern({{placeOf(at, steps_), std::uint32_t(driver), 1.0}});
            }

            // Broadie, Glasserman and Kou's shift, on the middles of equal pieces of the step.
            NodeId extreme(const Loading& x) const {
                const std::vector<Instant>& middles = middles_.at(x.step);
                const Real sign = x.reading == Reading::Highest ? 1.0 : -1.0,
                           shift = sign * meanOvershoot *
                                   std::sqrt(walk_.increment(x.step, x.driver, x.driver) /
                                             Real(middles.size()));
                Nodes candidates{to_.power(fixingAt(x.step, x.driver))};
                for (Instant middle : middles)
                    candidates.push_back(
                        to_.scale(std::exp(shift), to_.power(fixingAt(middle, x.driver))));
                if (walk_.covariance(x.step - 1, x.driver, x.driver) == 0.0)
                    candidates.push_back(to_.constant(std::exp(walk_.mean(x.step - 1, x.driver))));
                return to_.extreme(sign > 0.0 ? Op::Max : Op::Min, candidates);
            }

            const Graph& from_;
            Graph& to_;
            const std::vector<Instant>& steps_;
            const GaussianWalk& walk_;
            const std::map<Size, std::vector<Instant>>& middles_;
        };

    }

    GraphMonitoring::GraphMonitoring(Graph& graph, NodeId root, const std::vector<NodeId>& nodes)
    : graph_(graph), root_(root), mostNodes_(graph.size() + mostAddedNodes) {
        for (NodeId id : nodes)
            for (Size i = 0; graph[id].hasForm() && i < graph.form(graph[id].a).size(); ++i)
                drivers_.push_back(graph.form(graph[id].a)[i].driver);
        keepDistinct(drivers_);
        std::vector<bool> isMet;
        for (std::vector<NodeId> pending{root}; !pending.empty();) {
            const NodeId id = pending.back();
            const Node node = graph[id];
            pending.pop_back();
            isMet.resize(graph.size(), false);
            if (isMet[id])
                continue;
            isMet[id] = true;
            const bool mayMonitor =
                node.isCondition &&
                (node.isContinuous || node.last >= node.first + fewestDates - 1) &&
                node.op != Op::Not;
            if (mayMonitor && (addBarrier(id, true) || addBarrier(id, false))) {
                pending.insert(pending.end(), barriers_.back().others.begin(),
                               barriers_.back().others.end());
                continue;
            }
            if (node.hasForm())
                noteReadings(graph.form(node.a));
            if (node.hasOperands())
                pending.push_back(node.a);
            if (node.hasSecondOperand())
                pending.push_back(node.b);
        }
        keepDistinct(read_);
        keepDistinct(periods_);
    }

    void GraphMonitoring::noteReadings(const Form& form) {
        for (const Loading& x : form) {
            read_.push_back(x.step);
            if (x.reading != Reading::Fixing)
                periods_.push_back(x.step);
        }
    }

    bool GraphMonitoring::addBarrier(NodeId id, bool holdsInside) {
        // On one step, what is monitored throughout comes first.
        std::map<std::pair<Size, bool>, Intervals> gates;
        Barrier barrier{id, holdsInside, {}};
        for (std::vector<std::pair<NodeId, bool>> pending{{id, holdsInside}}; !pending.empty();) {
            const auto [next, holds] = pending.back();
            const Node node = graph_[next];
            pending.pop_back();
            const Loading* x = node.op == Op::Atom && graph_.form(node.a).size() == 1
                                   ? graph_.form(node.a).data()
                                   : nullptr;
            NodeId opened = noNode;
            try {
                opened = node.op == Op::Positive && graph_[node.a].cases == noNode &&
                                 (!node.seemsNotLogLinear || graph_.size() < mostNodes_)
                             ? unfold(graph_, next, 0)
                             : noNode;
            } catch (const Unfit&) {
                opened = noNode;
            }
            if (node.op == Op::Not) {
                pending.emplace_back(node.a, !holds);
            } else if (node.op == Op::Multiply && holds) {
                pending.insert(pending.end(), {{node.b, true}, {node.a, true}});
            } else if (opened != noNode && graph_[opened].isCondition) {
                pending.emplace_back(opened, holds);
            } else if (x != nullptr && x->reading != (holds ? Reading::Highest : Reading::Lowest)) {
                Intervals& all =
                    gates.try_emplace({x->step, x->reading == Reading::Fixing}, drivers_.size())
                        .first->second;
                Interval& levels =
                    all[std::lower_bound(drivers_.begin(), drivers_.end(), x->driver) -
                        drivers_.begin()];
                (holds ? levels.lower : levels.upper) = holds ? std::max(levels.lower, node.number)
                                                              : std::min(levels.upper, node.number);
            } else {
                barrier.others.push_back(holds ? next : graph_.negate(next));
            }
        }
        MonitoredBarrier monitoring{origin, {}, {}};
        bool isContinuous = false;
        for (auto& [when, levels] : gates) {
            monitoring.gates.push_back({when.first,
                                        when.second ? Monitored::OnTheDate : Monitored::Throughout,
                                        std::move(levels)});
            isContinuous = isContinuous || !when.second;
        }
        if (!isContinuous && gates.size() < fewestDates)
            return false;
        // A monitoring that starts later has a gate at its start, unless that was taken apart from
        // it.
        if (const Gate& first = monitoring.gates[0];
            first.monitored == Monitored::Throughout && first.step > 1)
            monitoring.start = Instant(first.step - 1);
        barriers_.push_back(std::move(barrier));
        monitorings_.push_back(std::move(monitoring));
        return true;
    }

    GraphMonitoring::Copy GraphMonitoring::thinned(const Thinning& thinning, Size density,
                                                   const GaussianWalk& walk,
                                                   const GaussianWalk& base) const {
        Copy copy{Graph(), Graph::zero, read_, thinning.projections(density)};
        std::map<Size, std::vector<Instant>> middles;
        for (Size k : periods_) {
            const Real share = base.increment(k, drivers_[0], drivers_[0]) /
                               base.covariance(periods_.back(), drivers_[0], drivers_[0]);
            const Real pieces =
                Real(density) * (std::max(std::round(periodsPerWhole * share), 1.0));
            for (Real piece = 0.5; piece < pieces; ++piece)
                copy.steps.push_back(middles[k].emplace_back(Real(k - 1) + piece / pieces));
        }
        if (!periods_.empty())
            copy.thinned.coarseness = {std::pow(Real(density), -usualBiasOrder),
                                       std::pow(Real(density), -slowestBiasOrder)};
        for (const auto& projections : copy.thinned.projections)
            for (const BarrierProjection& projection : projections)
                copy.steps.push_back(projection.at);
        std::sort(copy.steps.begin(), copy.steps.end());
        copy.steps.erase(std::unique(copy.steps.begin(), copy.steps.end(),
                                     [](Instant a, Instant b) { return b - a < sameInstant; }),
                         copy.steps.end());

        const Copier copier(graph_, copy, walk, middles);
        Replacements replacements;
        replacements.ofNode = [&](NodeId id) {
            const auto barrier = std::find_if(barriers_.begin(), barriers_.end(),
                                              [id](const Barrier& b) { return b.node == id; });
            if (barrier == barriers_.end())
                return graph_[id].hasForm() ? copier.leaf(graph_[id]) : noNode;
            Nodes inside;
            for (NodeId other : barrier->others)
                inside.push_back(rewrite(graph_, copy.graph, other, replacements));
            copier.addGates(copy.thinned.projections[barrier - barriers_.begin()], drivers_,
                            inside);
            const NodeId all = copy.graph.product(inside);
            return barrier->holdsInside ? all : copy.graph.negate(all);
        };
        copy.root = rewrite(graph_, copy.graph, root_, replacements);
        return copy;
    }

    bool GraphMonitoring::hasPlainShifts() const {
        return periods_.empty() && monitorings_.size() == 1 &&
               std::all_of(monitorings_[0].gates.begin(), monitorings_[0].gates.end(),
                           [](const Gate& gate) {
                               return std::none_of(gate.levels.begin(), gate.levels.end(),
                                                   [](const Interval& x) {
                                                       return std::isfinite(x.upper - x.lower);
                                                   });
                           });
    }

    // Raising a level is lowering the walk at that step, unless something else reads it too; the
    // projection before then stands in.
    void GraphMonitoring::addShiftSlopes(const Copy& copy, const Gradient& slopes,
                                         const GaussianWalk& walk, Gradient& adjoint) const {
        for (Size a = 0; a < drivers_.size(); ++a) {
            Real slope = 0.0;
            for (const BarrierProjection& projection : copy.thinned.projections[0]) {
                const Step other = placeOf(projection.at, read_);
                if (other == read_.size() || read_[other] > projection.at + sameInstant)
                    slope = -slopes.mean(placeOf(projection.at, copy.steps), drivers_[a]);
                if (projection.since < projection.at && !projection.written[a].isWhole())
                    addShiftSlope(projection, drivers_[a],
                                  slope * shiftOf(projection.written[a], projection.goingOn[a]),
                                  walk, adjoint);
            }
        }
    }

}
