#include <ql_mbinary/methods/line/runningextreme.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/line/line.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Sums of drifts that cancel leave this much.
        constexpr Real shiftRounding = 1e-14;
        // A payoff on one extreme has few terms; one that multiplies out further is not of this
        // kind.
        constexpr Expander::Limits expansionLimits{5, 2000, 200000};

        Loading scaled(Loading loading, Real factor) {
            loading.coefficient *= factor;
            return loading;
        }

        class RunningExtreme final : public Plan {
          public:
            //! Throws Unfit.
            explicit RunningExtreme(const Part& part);

            Forecast forecast(const Task& task, Real) const override;

          private:
            //! An affine function of the walk.
            struct Move {
                Form form;
                Real constant;
                bool isMonitored = false; //!< throughout; of a leaf, since the one before
            };
            //! The terms that share a tilt and a last fixing.
            struct Group {
                FormId tiltId, anchorId;
                Form tilt;
                std::vector<Move> moves;
                std::vector<Cell> cells;
                std::vector<Transition> payments;
                Chain chain;
            };

            //! A group's reflected walk under one request, tilted by its forward.
            struct Reflection {
                Reflection(const Group& group, const GaussianWalk& original, Real aim);
                void addTo(Outcome& outcome);
                bool layMonitoredMoves();

                const Group& group;
                GaussianWalk walk;
                Real forward;
                Chain monitored; //!< in place of the group's, which is for dates alone
                bool endsOnSpot = false;
                std::optional<LineSweep>
                    sweep; //!< none if dates and a continuous monitoring are mixed
            };

            bool readLeaves(const Graph& graph, NodeId extreme);
            void addMonitoredLeaf(Loading loading, Real constant);
            NodeId withStandIn(Graph& graph, NodeId root);
            void split(Graph& graph, NodeId root);
            void addTerm(Graph& graph, const Term& term);
            void finish(Group& group, const Form& anchor) const;

            bool isContinuous_;
            Real sign_ = 1.0;          //!< -1 for a minimum
            std::vector<Move> leaves_; //!< logarithms of the operands, times the sign
            Loading placeholder_;      //!< stands for the logarithm of the extreme
            std::vector<Group> groups_;
            Linear others_; //!< the terms that do not involve the extreme
            NodeId rest_;
        };

        RunningExtreme::RunningExtreme(const Part& part)
        : isContinuous_(part.node().isContinuous),
          placeholder_{0, std::uint32_t(driversOf(part.node())[0] + 1), 1.0} {
            Graph& graph = part.graph;
            const std::vector<NodeId>& reachable = part.nodes;
            const NodeId root = part.root;
            NodeId extreme = noNode;
            int tries = 4; // floors and caps may stand above it, but not many
            for (auto id = reachable.rbegin();
                 id != reachable.rend() && extreme == noNode && tries > 0; ++id) {
                const Node& node = graph[*id];
                if ((node.op == Op::Max || node.op == Op::Min) &&
                    (node.first < node.last || isContinuous_)) {
                    extreme = readLeaves(graph, *id) ? *id : noNode;
                    --tries;
                }
            }
            if (extreme == noNode && isContinuous_) {
                split(graph, withStandIn(graph, root));
                return;
            }
            if (extreme == noNode)
                throw Unfit{Unfit::Reason::DependsOnPath};

            const auto standIn = [&] {
                placeholder_.step = leaves_.back().form[0].step;
                return graph.power(graph.intern({placeholder_}));
            };
            try {
                split(graph, substitute(graph, root, extreme, standIn()));
            } catch (const Unfit&) {
                if (isContinuous_)
                    throw;
                // The extreme ties with its own last operand, so that one is compared in the open.
                const Move last = leaves_.back();
                leaves_.pop_back();
                const NodeId operand =
                    graph.scale(std::exp(sign_ * last.constant),
                                graph.power(graph.intern({scaled(last.form[0], sign_)})));
                const NodeId opened =
                    graph.extreme(sign_ > 0.0 ? Op::Max : Op::Min, {standIn(), operand});
                split(graph, substitute(graph, root, extreme, opened));
            }
        }

        bool RunningExtreme::readLeaves(const Graph& graph, NodeId extreme) {
            sign_ = graph[extreme].op == Op::Max ? 1.0 : -1.0;
            std::vector<Move> all;
            for (NodeId operand : graph.operandsOf(extreme)) {
                const Weighted leaf = graph.unscaled(operand);
                if (graph[leaf.node].op != Op::Power || leaf.weight < 0.0)
                    return false;
                const Form& form = graph.form(graph[leaf.node].a);
                const Loading loading = scaled(form[0], sign_);
                const bool isOtherExtreme =
                    loading.reading ==
                    (loading.coefficient > 0.0 ? Reading::Lowest : Reading::Highest);
                if (form.size() > 1 || isOtherExtreme ||
                    (!all.empty() && (loading.driver != all[0].form[0].driver ||
                                      loading.coefficient != all[0].form[0].coefficient)))
                    return false;
                all.push_back(
                    {{loading}, leaf.weight == 1.0 ? 0.0 : sign_ * std::log(leaf.weight)});
            }
            const auto isEarlier = [](const Move& a, const Move& b) {
                return std::pair(a.form[0].step, a.form[0].reading == Reading::Fixing) <
                       std::pair(b.form[0].step, b.form[0].reading == Reading::Fixing);
            };
            if (!std::is_sorted(all.begin(), all.end(), isEarlier))
                std::sort(all.begin(), all.end(), isEarlier);
            leaves_.clear();
            for (Move& leaf : all) {
                if (leaf.form[0].reading != Reading::Fixing)
                    addMonitoredLeaf(leaf.form[0], leaf.constant);
                else if (leaves_.empty() || leaves_.back().isMonitored ||
                         isEarlier(leaves_.back(), leaf))
                    leaves_.push_back(std::move(leaf));
                else
                    leaves_.back().constant = std::max(leaves_.back().constant, leaf.constant);
            }
            return isContinuous_ == std::any_of(leaves_.begin(), leaves_.end(),
                                                [](const Move& leaf) { return leaf.isMonitored; });
        }

        void RunningExtreme::addMonitoredLeaf(Loading loading, Real constant) {
            leaves_.push_back(
                {{{loading.step - 1, loading.driver, loading.coefficient}}, constant});
            leaves_.push_back(
                {{{loading.step, loading.driver, loading.coefficient}}, constant, true});
        }

        // The extreme of a single step is no node, but a loading in any form.
        NodeId RunningExtreme::withStandIn(Graph& graph, NodeId root) {
            std::optional<Loading> found;
            const auto replaced = [&](NodeId id) {
                const Node node = graph[id];
                if (!node.isContinuous || !node.hasForm())
                    return node.isContinuous ? noNode : id;
                Form form = graph.form(node.a);
                for (Loading& x : form)
                    if (x.reading != Reading::Fixing) {
                        if (found.value_or(x).place() != x.place())
                            throw Unfit{Unfit::Reason::DependsOnPath};
                        found = x;
                        x = {x.step, placeholder_.driver, x.coefficient};
                    }
                const FormId image = graph.intern(std::move(form));
                return node.op == Op::Power ? graph.power(image)
                                            : graph.above(image, node.number, node.b == 1);
            };
            const NodeId image = rewrite(graph, graph, root, {replaced, nullptr});
            sign_ = found->reading == Reading::Highest ? 1.0 : -1.0;
            placeholder_.step = found->step;
            leaves_.clear();
            addMonitoredLeaf({found->step, found->driver, sign_}, 0.0);
            return image;
        }

        void RunningExtreme::split(Graph& graph, NodeId root) {
            groups_.clear();
            others_.clear();
            for (const Term& term : expandWhole(graph, root, expansionLimits))
                addTerm(graph, term);
            for (Group& group : groups_)
                finish(group, graph.form(group.anchorId));
            rest_ = graph.sum(others_);
        }

        void RunningExtreme::addTerm(Graph& graph, const Term& term) {
            const auto share = [&](FormId id) {
                for (const Loading& loading : graph.form(id))
                    if (loading.driver == placeholder_.driver)
                        return loading.coefficient;
                return 0.0;
            };
            const Real exponent = share(term.power);
            if (exponent == 0.0 &&
                std::all_of(term.region.begin(), term.region.end(),
                            [&](const Bound& b) { return share(b.form) == 0.0; }))
                return others_.push_back({nodeOf(graph, term), 1.0});

            // The chain ends at x = sign * (log extreme - anchor).
            const FormId extreme = graph.intern({placeholder_});
            FormId anchor = Graph::emptyForm;
            Cell cell;
            cell.power[0] = sign_ * exponent;
            for (const Bound& bound : term.region) {
                const Real lead = share(bound.form);
                if (term.region.size() > 1 || lead == 0.0)
                    throw Unfit{Unfit::Reason::DependsOnPath};
                anchor = graph.combine(bound.form, -1.0 / lead, extreme, 1.0);
                const Form& last = graph.form(anchor);
                const Loading& leaf = leaves_.back().form[0];
                if (!last.empty() &&
                    (last.size() > 1 || last[0].step < leaf.step + (isContinuous_ ? 0 : 1) ||
                     last[0].driver != leaf.driver ||
                     snappedSum(sign_ * last[0].coefficient, -leaf.coefficient) != 0.0))
                    throw Unfit{Unfit::Reason::DependsOnPath};
                cell.lower[0] = std::min(sign_ * bound.lower / lead, sign_ * bound.upper / lead);
                cell.upper[0] = std::max(sign_ * bound.lower / lead, sign_ * bound.upper / lead);
            }
            const FormId tilt = graph.combine(graph.combine(term.power, 1.0, extreme, -exponent),
                                              1.0, anchor, exponent);
            auto group = std::find_if(groups_.begin(), groups_.end(), [&](const Group& g) {
                return g.tiltId == tilt && g.anchorId == anchor;
            });
            if (group == groups_.end())
                group = groups_.insert(group, {tilt, anchor, graph.form(tilt), {}, {}, {}, {}});
            group->payments.push_back({term.weight, 0, std::uint32_t(group->cells.size()),
                                       graph[term.rest].a, Transition::Target::Payment});
            group->cells.push_back(cell);
        }

        void RunningExtreme::finish(Group& group, const Form& anchor) const {
            const Real direction = anchor.empty() ? 1.0 : -1.0;
            group.moves.reserve(leaves_.size());
            for (Size j = 1; j < leaves_.size(); ++j) {
                const Size i = anchor.empty() ? leaves_.size() - j : j;
                const Move &earlier = leaves_[i - 1], &later = leaves_[i];
                group.moves.push_back(
                    {{scaled(earlier.form[0], -direction), scaled(later.form[0], direction)},
                     direction * (later.constant - earlier.constant),
                     later.isMonitored});
            }
            group.moves.push_back(anchor.empty() ? leaves_.front() : leaves_.back());
            group.moves.back().isMonitored = false;
            if (!anchor.empty())
                group.moves.back().form.push_back(scaled(anchor[0], -sign_));

            if (isContinuous_) {
                // A monitored move starts from the step before it.
                group.moves.insert(group.moves.begin(), {{}, 0.0});
                return;
            }
            Chain& chain = group.chain;
            chain.drivers = {0};
            chain.reflects = true;
            for (Size k = 0; k + 1 < group.moves.size(); ++k) {
                chain.cells.emplace_back();
                chain.transitions.push_back({1.0, 0, 0, 0, Transition::Target::State});
                chain.endLayer(k, 1);
            }
            chain.cells.insert(chain.cells.end(), group.cells.begin(), group.cells.end());
            chain.transitions.insert(chain.transitions.end(), group.payments.begin(),
                                     group.payments.end());
            chain.endLayer(group.moves.size() - 1, 1);
        }

        RunningExtreme::Reflection::Reflection(const Group& group, const GaussianWalk& original,
                                               Real aim)
        : group(group), walk(group.moves.size(), 1, original.payments()),
          forward(std::exp(original.mean(group.tilt) + 0.5 * original.variance(group.tilt))) {
            Real mean = 0.0, variance = 0.0, centre = 0.0;
            for (Size k = 0; k < walk.steps(); ++k) {
                const Move& move = group.moves[k];
                const Real drift = original.mean(move.form) + move.constant +
                                   original.covariance(move.form, group.tilt);
                walk.mean(k, 0) = mean += drift;
                walk.covariance(k, 0, 0) = variance += original.variance(move.form);
                centre = std::max(centre, 0.0) + drift;
            }
            for (Size p = 0; p < walk.payments(); ++p)
                walk.discount(p) = original.discount(p);

            Growth growth;
            for (const Transition& payment : group.payments) {
                const Real power = group.cells[payment.cell].power[0];
                growth.downward = std::max(growth.downward, -power);
                growth.upward = std::max(growth.upward, power);
                growth.scale += std::fabs(payment.weight) * walk.discount(payment.to) *
                                std::exp(power * centre) * (1.0 + square(power) * variance);
            }
            if (!group.chain.layers.empty() || layMonitoredMoves())
                sweep.emplace(group.chain.layers.empty() ? monitored : group.chain, walk, growth,
                              aim / forward);
        }

        // Between monitored moves there are only certain ones: x goes to max(x + shift, floor).
        bool RunningExtreme::Reflection::layMonitoredMoves() {
            monitored.drivers = {0};
            monitored.reflects = true;
            Cell above;
            above.lower[0] = 0.0;
            const Size last = walk.steps() - 1;
            Real shift = 0.0, floor = 0.0;
            for (Size k = 1; k < last; ++k) {
                const Real drift = walk.mean(k, 0) - walk.mean(k - 1, 0);
                if (!group.moves[k].isMonitored) {
                    shift += drift;
                    floor = std::max(floor + drift, 0.0);
                }
                if (group.moves[k].isMonitored ? floor > std::max(shift, 0.0) + shiftRounding
                                               : walk.increment(k, 0, 0) > 0.0)
                    return false;
                if (!group.moves[k].isMonitored)
                    continue;
                shift = floor = 0.0;
                monitored.cells.push_back(above);
                monitored.transitions.push_back({1.0, 0, 0, 0, Transition::Target::State});
                monitored.passages.push_back({above, Passage::Kind::IsReflected});
                monitored.endLayer(k, 1);
            }
            const Real flat = std::max(floor - shift, 0.0),
                       offset = walk.mean(last, 0) - walk.mean(last - 1, 0);
            if (walk.increment(last, 0, 0) > 0.0) {
                monitored.cells.insert(monitored.cells.end(), group.cells.begin(),
                                       group.cells.end());
                monitored.transitions.insert(monitored.transitions.end(), group.payments.begin(),
                                             group.payments.end());
                monitored.endLayer(last, 1);
                return flat < shiftRounding;
            }
            // The last move is certain too, so the payments go on the last monitored one.
            endsOnSpot = group.moves[last].form.size() == 1;
            const Size step = monitored.layers.back().step;
            monitored.layers.pop_back();
            monitored.cells.pop_back();
            monitored.transitions.pop_back();
            const Size firstCell = monitored.cells.size();
            const auto pay = [&](Transition payment, Real factor, Real power, Real lower,
                                 Real upper) {
                payment.weight *= factor;
                payment.cell = std::uint32_t(monitored.cells.size() - firstCell);
                monitored.transitions.push_back(payment);
                Cell& cell = monitored.cells.emplace_back();
                std::tie(cell.power[0], cell.lower[0], cell.upper[0]) =
                    std::tuple(power, lower, std::max(lower, upper));
            };
            for (const Transition& payment : group.payments) {
                const Cell& cell = group.cells[payment.cell];
                const Real power = cell.power[0], moved = shift + offset, least = floor + offset;
                pay(payment, std::exp(power * moved), power, std::max(cell.lower[0] - moved, flat),
                    cell.upper[0] - moved);
                if (flat > 0.0 && least >= cell.lower[0] && least < cell.upper[0])
                    pay(payment, std::exp(power * least), 0.0, 0.0, flat);
            }
            monitored.endLayer(step, 1);
            return true;
        }

        void RunningExtreme::Reflection::addTo(Outcome& outcome) {
            if (endsOnSpot)
                outcome.limitCoverage(Coverage::AllButSpots);
            Gradient* adjoint = outcome.adjointToFill();
            Gradient slopes = adjoint != nullptr ? walk.zeros() : Gradient();
            const Estimate part = sweep->run(adjoint != nullptr ? &slopes : nullptr);
            outcome.add({forward * part.value, forward * part.error}, runningExtremeSweep);
            if (adjoint == nullptr)
                return;

            adjoint->addToMean(group.tilt, forward * part.value);
            adjoint->addToCovariance(group.tilt, group.tilt, 0.5 * forward * part.value);
            for (Size p = 0; p < walk.payments(); ++p)
                adjoint->discount(p) += forward * slopes.discount(p);
            Real inMean = 0.0, inVariance = 0.0;
            for (Size k = walk.steps(); k-- > 0;) {
                const Form& form = group.moves[k].form;
                inMean += forward * slopes.mean(k, 0);
                inVariance += forward * slopes.covariance(k, 0, 0);
                adjoint->addToMean(form, inMean);
                adjoint->addToCovariance(form, group.tilt, inMean);
                adjoint->addToCovariance(form, form, inVariance);
            }
        }

        Forecast RunningExtreme::forecast(const Task& task, Real) const {
            // A sweep refers to its walk, so neither may move.
            const auto reflections = std::make_shared<std::list<Reflection>>();
            Forecast result{Accuracy::TenDigits, 0.0, 0.0, 0.0, nullptr, rest_};
            for (const Group& group : groups_) {
                const Reflection& added = reflections->emplace_back(
                    group, task.request.walk, task.request.aim / Real(groups_.size()));
                if (!added.sweep)
                    return declined("takes an extreme over a window and over dates outside it");
                result.work += added.sweep->work();
                result.bytes += added.sweep->bytes();
                result.error += added.forward * added.sweep->error();
            }
            result.run = [reflections, &task](Outcome& outcome) {
                for (Reflection& reflection : *reflections) {
                    outcome.limitCoverage(coverageOf(*reflection.sweep, task));
                    reflection.addTo(outcome);
                }
                return std::string();
            };
            return result;
        }

        Answer planExtreme(const Part& part, Real) {
            if (part.node().hasChoice || driversOf(part.node()).size() > 1)
                return "depends on several assets, or on a choice";
            Answer answer = planUnless<RunningExtreme>(nullptr, part);
            return answer.index() == 0 ? std::move(answer)
                                       : "is not an option on one running maximum or minimum";
        }

    }

    // Only a contract that has no chain needs it.
    const Method runningExtremeSweep{"running-extreme sweep", Accuracy::TenDigits, 0.1,
                                     Method::Fixings::MustVary, planExtreme};

}
