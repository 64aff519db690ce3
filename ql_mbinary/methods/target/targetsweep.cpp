#include <ql_mbinary/methods/target/targetsweep.hpp>
#include <ql_mbinary/methods/target/targetdate.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        class Sweep {
          public:
            //! Keeps what the derivatives need, if they are wanted. All must outlive it.
            Sweep(const Accumulation& contract, TargetLayout layout, const GaussianWalk& walk,
                  Request::Greeks greeks)
            : contract_(contract), layout_(std::move(layout)), walk_(walk),
              masses_(contract.dates.size()) {
                Table values;
                for (Size k = masses_.size(); k-- > 0;) {
                    checkpoint();
                    masses_[k] = massesOf(contract, layout_, k, walk, values);
                    values = expectation(k, 0);
                    if (greeks == Request::Greeks::NotWanted)
                        masses_[k] = {};
                }
                for (Size s = 0; s < values.rows; ++s)
                    value_ += *values.row(s, 0);
            }

            Real value() const { return value_; }

            Gradient adjoint() const {
                Gradient result = walk_.zeros();
                Table inValues = valuesBefore(0);
                for (Size s = 0; s < inValues.rows; ++s)
                    *inValues.row(s, 0) = 1.0;
                for (Size k = 0; k < masses_.size(); ++k) {
                    checkpoint();
                    const auto slope = [&](int derivative) {
                        return dotProduct(inValues.entries.data(),
                                          expectation(k, derivative).entries.data(),
                                          inValues.entries.size());
                    };
                    const Form& move = contract_.dates[k].move;
                    result.addToMean(move, slope(1));
                    result.addToCovariance(move, move, 0.5 * slope(2));

                    Table inMasses(contract_.dates[k].states, inValues.sums,
                                   layout_.dates[k].variable.nodes.size());
                    forEachBlock(
                        k, 0,
                        [&](Size node, Size nodes, Size start, Size starts,
                            const AlignedReals& kernel) {
                            AlignedReals turned(starts * panelSize, 0.0);
                            for (Size j = 0; j < nodes; ++j)
                                for (Size i = 0; i < starts; ++i)
                                    turned[i * panelSize + j] = kernel[j * padded(starts) + i];
                            multiply(inValues.rows, starts, padded(nodes),
                                     {&inValues.entries[start], inValues.stride},
                                     {turned.data(), panelSize},
                                     {&inMasses.entries[node], inMasses.stride}, Update::Add);
                        });
                    inValues = k + 1 < masses_.size() ? valuesBefore(k + 1) : Table();
                    addSlopesOfMasses(contract_, layout_, k, inMasses, inValues, result);
                }
                return result;
            }

          private:
            // Where the move of a date starts from.
            const std::vector<Real>& startsOf(Size k) const {
                static const std::vector<Real> origin{0.0};
                return k > 0 && contract_.variables == Accumulation::Variables::Levels
                           ? layout_.dates[k - 1].variable.nodes
                           : origin;
            }

            Table valuesBefore(Size k) const {
                return {contract_.dates[k].states, layout_.dates[k].sum.nodes.size(),
                        startsOf(k).size()};
            }

            // The move's density, or a derivative in its mean, from the starts within reach of each
            // panel.
            template <class Visitor>
            void forEachBlock(Size k, int derivative, const Visitor& visit) const {
                const TargetLayout::Date& date = layout_.dates[k];
                const std::vector<Real>& starts = startsOf(k);
                // Growth with the variable moves the weight by up to its variance.
                const Real inverse = 1.0 / date.deviation,
                           reach = starts.size() == 1
                                       ? infinity
                                       : (layout_.reach + date.deviation / date.variableScale *
                                                              std::min(date.deviation, 1.0)) *
                                             date.deviation;
                const Real unit = inverseRootTwoPi * std::pow(inverse, derivative + 1);
                AlignedReals scores, kernel;
                for (Size p = 0; p < date.variable.panels(); ++p) {
                    const auto placeOf = [&](Real x) {
                        return Size(std::lower_bound(starts.begin(), starts.end(), x - date.drift) -
                                    starts.begin());
                    };
                    const Size node = date.variable.firstNodes[p], nodes = date.variable.nodesOf(p);
                    const Size start = placeOf(date.variable.edges[p] - reach),
                               count = placeOf(date.variable.edges[p + 1] + reach) - start,
                               width = padded(count);
                    if (count == 0)
                        continue;
                    scores.assign(nodes * width, normalRange);
                    for (Size j = 0; j < nodes; ++j)
                        for (Size i = 0; i < count; ++i)
                            scores[j * width + i] =
                                (date.variable.nodes[node + j] - date.drift - starts[start + i]) *
                                inverse;
                    kernel.resize(scores.size());
                    for (Size i = 0; i < scores.size(); ++i)
                        kernel[i] = -0.5 * square(scores[i]);
                    applyExponential(kernel.data(), kernel.size());
                    for (Size i = 0; i < scores.size(); ++i)
                        kernel[i] *=
                            derivative == 0
                                ? unit
                                : unit * (derivative == 1 ? scores[i] : square(scores[i]) - 1.0);
                    visit(node, nodes, start, count, kernel);
                }
            }

            Table expectation(Size k, int derivative) const {
                Table values = valuesBefore(k);
                const Table& masses = masses_[k];
                forEachBlock(k, derivative,
                             [&](Size node, Size nodes, Size start, Size starts,
                                 const AlignedReals& kernel) {
                                 multiply(values.rows, nodes, padded(starts),
                                          {&masses.entries[node], masses.stride},
                                          {kernel.data(), padded(starts)},
                                          {&values.entries[start], values.stride}, Update::Add);
                             });
                return values;
            }

            const Accumulation& contract_;
            TargetLayout layout_;
            const GaussianWalk& walk_;
            std::vector<Table> masses_;
            Real value_ = 0.0;
        };

        // Each rung interpolates this much better than the last, whose gap to it bounds its error.
        constexpr Real rung = 0.03, finestAccuracy = 1e-13;

        class TargetPlan final : public Plan {
          public:
            TargetPlan(const Part& part, Real workLimit)
            : contract_(accumulationOf(part, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                const Request& request = task.request;
                for (const Accumulation::Date& date : contract_.dates)
                    if (request.walk.variance(date.move) == 0.0)
                        return declined("has a fixing that adds no variance");
                const Real limit = request.aim > 0.0
                                       ? request.tolerance.workLimit()
                                       : std::min(request.tolerance.workLimit(), 4.0 * defaultWork);
                const Effort* known =
                    request.replay != nullptr ? request.replay->effortOn(kindOf(task)) : nullptr;
                Real accuracy =
                    known != nullptr
                        ? known->level
                        : std::clamp(request.aim > 0.0 ? 1000.0 * request.aim / task.growth().scale
                                                       : 1e-5,
                                     1e-9, 1e-3);
                auto layout =
                    std::make_shared<TargetLayout>(contract_, request.walk, accuracy, limit);
                while (known == nullptr && request.aim == 0.0 && layout->work > 0.3 * defaultWork &&
                       accuracy < 0.1 * rung)
                    *layout = TargetLayout(contract_, request.walk, accuracy /= rung, limit);
                const auto rough =
                    std::make_shared<TargetLayout>(contract_, request.walk, accuracy / rung, limit);
                const Real work = rough->work + layout->work;
                if (!(work <= limit))
                    return declined("has a sum whose range is too wide for the work limit");
                const auto run = [this, &task, rough, layout, limit](Outcome& outcome) {
                    climb(task, std::move(*rough), std::move(*layout), limit, outcome);
                    return std::string();
                };
                return {Accuracy::Affordable, work, rough->bytes + layout->bytes, floorOf(task),
                        run};
            }

          private:
            static Real floorOf(const Task& task) { return 4.0 * tieMargin * task.growth().scale; }
            static std::uint64_t kindOf(const Task& task) { return ~task.part.kind(); }

            void climb(const Task& task, TargetLayout rough, TargetLayout layout, Real limit,
                       Outcome& outcome) const {
                const Request& request = task.request;
                const Request::Greeks greeks = outcome.adjointToFill() != nullptr
                                                   ? Request::Greeks::Wanted
                                                   : Request::Greeks::NotWanted;
                const Real scale = task.growth().scale, floor = floorOf(task);
                Real accuracy = layout.accuracy, spent = rough.work + layout.work;
                auto coarse =
                    std::make_unique<Sweep>(contract_, std::move(rough), request.walk, greeks);
                auto fine =
                    std::make_unique<Sweep>(contract_, std::move(layout), request.walk, greeks);
                // Two rungs may agree by accident, but not by much more than they are known to err.
                const auto error = [&] {
                    return 2.0 * std::fabs(fine->value() - coarse->value()) +
                           1e-4 * accuracy * scale + floor;
                };
                const auto allowed = [&] {
                    return request.aim > 0.0 ? request.aim
                                             : scale * std::clamp(1e-7 * spent, 1e-9, 1e-6);
                };
                while (request.replay == nullptr && error() > std::max(allowed(), 1.1 * floor) &&
                       accuracy > finestAccuracy) {
                    TargetLayout next(contract_, request.walk, accuracy * rung, limit - spent);
                    if (!((spent += next.work) <= limit && 2.0 * next.bytes <= mostBytes))
                        break;
                    accuracy = next.accuracy;
                    coarse = std::move(fine);
                    fine =
                        std::make_unique<Sweep>(contract_, std::move(next), request.walk, greeks);
                }
                outcome.add({fine->value(), error()}, targetSweep);
                outcome.recipe.note({kindOf(task), accuracy, 0});
                if (greeks == Request::Greeks::NotWanted)
                    return;
                Gradient slopes = fine->adjoint();
                outcome.adjoint.add(slopes, 1.0);
                slopes.add(coarse->adjoint(), -1.0);
                slopes.add(slopes, 1.0);
                outcome.errorGradients.push_back(std::move(slopes));
                outcome.errorInGradients += 1.8 * std::fabs(fine->value() - coarse->value());
            }

            Accumulation contract_;
        };

        Answer plan(const Part& part, Real workLimit) {
            if (part.node().hasChoice || part.node().isContinuous || !comparesRunningSum(part))
                return "";
            try {
                return std::make_unique<TargetPlan>(part, workLimit);
            } catch (const Unfit&) {
                return "does not accumulate one sum, of amounts that each depend on one price or "
                       "return";
            }
        }

    }

    const Method targetSweep{"target sweep", Accuracy::Affordable, 1e-3, Method::Fixings::MustVary,
                             plan};

}
