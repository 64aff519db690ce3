#include <ql_mbinary/methods/target/targetsweep.hpp>
#include <ql_mbinary/methods/target/targetdate.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <deque>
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

        // Accuracies and errors are shares of the size of the terms.

        // Each level interpolates this much better than the last, whose gap to it bounds its error.
        constexpr Real accuracyPerLevel = 0.03, finestAccuracy = 1e-13;
        // The work grows far more slowly. Too high an order only delays a refusal.
        constexpr Real targetOrder = 6.0;
        // The first accuracy: so many times the aim, within two limits; or with no aim.
        constexpr Real accuracyPerAim = 1000.0, finestFirst = 1e-9, coarsestFirst = 1e-3,
                       defaultAccuracy = 1e-5;
        // With no aim, a first level that would take more work than this is coarsened, down to
        // that.
        constexpr Real defaultFirstWork = 0.3 * defaultWork,
                       coarsestDefault = 0.1 * accuracyPerLevel;
        // With no aim: the least and the most error, what a unit of work excuses, and the most
        // work.
        constexpr Real leastDefaultError = 1e-9, mostDefaultError = 1e-6, errorPerWork = 1e-7,
                       defaultTargetWork = 4.0 * defaultWork;
        // The error over the gap between two levels. They may agree by accident, but not to much
        // less than this share of the accuracy.
        constexpr Real gapCaution = 2.0, leastPerAccuracy = 1e-4;
        // How many gaps of the error the error gradient stands for.
        constexpr Real gapInGradient = 1.8;

        // Ties are broken by a margin, which no level removes.
        Real tieErrorOf(const Task& task) {
            return 4.0 * tieMargin * task.growth().scale;
        }

        Goal goalOf(const Task& task) {
            const Real scale = task.growth().scale;
            const Goal goal =
                Goal::ofPart(task.request, {leastDefaultError * scale, mostDefaultError * scale,
                                            0.0, errorPerWork * scale, defaultTargetWork});
            return task.request.replay != nullptr ? goal.atLevel(1) : goal;
        }

        class TargetLevels final : public Scheme {
          public:
            //! The forecast has laid out levels 0 and 1.
            TargetLevels(const Accumulation& contract, const Task& task, Request::Greeks greeks,
                         TargetLayout rough, TargetLayout first)
            : contract_(contract), task_(task), greeks_(greeks), workLeft_(goalOf(task).budget()) {
                layouts_.push_back(std::move(rough));
                layouts_.push_back(std::move(first));
            }

            Size coarserLevels() const override { return 1; }
            Real order() const override { return targetOrder; }

            Real prepare(Size, Real) override {
                if (!layouts_.empty())
                    return layouts_.front().work;
                if (accuracy_ <= finestAccuracy)
                    return infinity;
                const TargetLayout& next = layouts_.emplace_back(
                    contract_, task_.request.walk, accuracy_ * accuracyPerLevel, workLeft_);
                // Two levels are kept at a time.
                return 2.0 * next.bytes <= mostBytes ? next.work : infinity;
            }

            void run(Size) override {
                accuracy_ = layouts_.front().accuracy;
                workLeft_ -= layouts_.front().work;
                coarse_ = std::move(fine_);
                fine_ = std::make_unique<Sweep>(contract_, std::move(layouts_.front()),
                                                task_.request.walk, greeks_);
                layouts_.pop_front();
            }

            //! With no derivatives, which only the last level needs.
            Measured estimate() const override {
                return {{fine_->value(), {}},
                        {},
                        gapCaution * gap() + leastPerAccuracy * accuracy_ * task_.growth().scale,
                        tieErrorOf(task_)};
            }

            void addAdjointTo(Outcome& outcome) const {
                const Figure fine{0.0, fine_->adjoint()}, coarse{0.0, coarse_->adjoint()};
                outcome.adjoint.add(fine.adjoint, 1.0);
                outcome.errorGradients.push_back(fine.less(coarse, gapCaution).adjoint);
                outcome.errorInGradients += gapInGradient * gap();
            }

            Real accuracy() const { return accuracy_; }

          private:
            Real gap() const { return std::fabs(fine_->value() - coarse_->value()); }

            const Accumulation& contract_;
            const Task& task_;
            Request::Greeks greeks_;
            Real workLeft_, accuracy_ = 0.0;
            std::deque<TargetLayout> layouts_; //!< of the levels that are yet to run
            std::unique_ptr<Sweep> coarse_, fine_;
        };

        class TargetPlan final : public Plan {
          public:
            TargetPlan(const Part& part, Real workLimit)
            : contract_(accumulationOf(part, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                const Request& request = task.request;
                for (const Accumulation::Date& date : contract_.dates)
                    if (request.walk.variance(date.move) == 0.0)
                        return declined("has a fixing that adds no variance");
                const Real limit = goalOf(task).budget();
                const auto layout = std::make_shared<TargetLayout>(firstLayout(task, limit));
                const auto rough = std::make_shared<TargetLayout>(
                    contract_, request.walk, layout->accuracy / accuracyPerLevel, limit);
                const Real work = rough->work + layout->work;
                if (!(work <= limit))
                    return declined("has a sum whose range is too wide for the work limit");
                const auto run = [this, &task, rough, layout](Outcome& outcome) {
                    addRefined(task, std::move(*rough), std::move(*layout), outcome);
                    return std::string();
                };
                return {Accuracy::Affordable, work, rough->bytes + layout->bytes, tieErrorOf(task),
                        run};
            }

          private:
            static std::uint64_t kindOf(const Task& task) { return ~task.part.kind(); }

            TargetLayout firstLayout(const Task& task, Real limit) const {
                const Request& request = task.request;
                if (const Effort* known = request.replay != nullptr
                                              ? request.replay->effortOn(kindOf(task))
                                              : nullptr)
                    return {contract_, request.walk, known->level, limit};
                if (request.aim > 0.0)
                    return {contract_, request.walk,
                            std::clamp(accuracyPerAim * request.aim / task.growth().scale,
                                       finestFirst, coarsestFirst),
                            limit};
                TargetLayout layout(contract_, request.walk, defaultAccuracy, limit);
                while (layout.work > defaultFirstWork && layout.accuracy < coarsestDefault)
                    layout = {contract_, request.walk, layout.accuracy / accuracyPerLevel, limit};
                return layout;
            }

            void addRefined(const Task& task, TargetLayout rough, TargetLayout first,
                            Outcome& outcome) const {
                const Request::Greeks greeks = outcome.adjointToFill() != nullptr
                                                   ? Request::Greeks::Wanted
                                                   : Request::Greeks::NotWanted;
                TargetLevels levels(contract_, task, greeks, std::move(rough), std::move(first));
                const Measured result = refine(levels, goalOf(task), 1).result;
                outcome.add({result.best.value, result.error()}, targetSweep);
                outcome.recipe.note({kindOf(task), levels.accuracy(), 0});
                if (greeks == Request::Greeks::Wanted)
                    levels.addAdjointTo(outcome);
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
