#include <ql_mbinary/methods/paths/pathintegral.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/paths/batchmeans.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/methods/paths/payoffsmoothing.hpp>
#include <ql_mbinary/methods/paths/sampling.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostTilts = 48; // each runs the whole program
        // Of one power's tilt, where its multiples stand in for products.
        constexpr Real mostMultiples = 4.0;
        // In deviations: about as far as the paths of one tilt go.
        constexpr Real reachOfTilt = 5.0;
        // Apart from the seeds of the other sampled methods, so that their errors are independent.
        constexpr unsigned pathSeed = 1U << 20U;
        // Integrating the shift may make the program some forty times longer, and still pay. A
        // short one may grow by more, and none beyond what takes seconds to compile.
        constexpr Size shiftGrowth = 40, freeInstructions = 20000, mostShiftInstructions = 2000000;
        // Derivatives on ramps run twice, each on a share of the points.
        constexpr Size blocksPerRampBlock = 2;
        // Of a walk's covariances. Each batch keeps a gradient in them.
        constexpr Size mostEntriesForManyBatches = 1000000;

        // A common shift cancels against levels set by averaging in. Those are the divisors, or
        // else what comes before the first comparison across dates.
        Size stepAfterInitialLevels(const Graph& graph, const std::vector<NodeId>& nodes) {
            Size afterDivisors = 0, firstComparison = never;
            for (NodeId id : nodes) {
                const Node& node = graph[id];
                if (node.op == Op::Raise && node.number < 0.0)
                    afterDivisors = std::max<Size>(afterDivisors, node.last + 1);
                if (node.op == Op::Positive && node.first < node.last)
                    firstComparison = std::min<Size>(firstComparison, node.last);
            }
            return afterDivisors > 0 && afterDivisors <= firstComparison ? afterDivisors
                   : firstComparison < never                             ? firstComparison
                                                                         : 0;
        }

    }

    struct PathIntegral::Workspace {
        PathEvaluator evaluator;
        AlignedReals normals, shocks, exponents;
        alignas(64) std::array<Real, blockSize> weights;
        Real* lastShocks;
    };

    PathIntegral::PathIntegral(const Task& task)
    : QuasiRandomIntegral(pathSeed), graph_(task.part.graph), root_(task.part.root),
      walk_(task.request.walk), base_(task.request.base), nodes_(task.part.nodes),
      selection_(selectionOf(graph_, nodes_)), growth_(task.growth()),
      generator_(selection_, walk_, base_),
      hasDecisions_(std::any_of(nodes_.begin(), nodes_.end(),
                                [this](NodeId id) { return graph_[id].isDecision(); })) {
        chooseShift();
        chooseTilts();
    }

    Program PathIntegral::compiled(Assembler::Registers registers, Size most) const {
        return compile(graph_, {root_}, {selection_, walk_, &base_, generator_.shift()}, most,
                       registers);
    }

    // The first shift that leaves no jump, or else the first that can be integrated at all.
    void PathIntegral::chooseShift() {
        using Shift = PathGenerator::Shift;
        const Size affordable =
            std::min<Size>(freeInstructions + shiftGrowth * (nodes_.size() + selection_.size()),
                           mostShiftInstructions);
        // A sum keeps one slope if all its terms have the same shift.
        using Choice = std::pair<Shift, Size>;
        const bool hasSums = graph_[root_].seemsNotLogLinear;
        SmallVector<Choice, 5> choices{{Shift::Scaled, 0}};
        if (hasSums && selection_.drivers.size() > 1)
            choices.emplace_back(Shift::ByDate, 0);
        choices.emplace_back(Shift::Flat, 0);
        if (const Size late = hasSums ? stepAfterInitialLevels(graph_, nodes_) : 0; late > 0)
            choices.insert(choices.end(), {{Shift::ByDate, late}, {Shift::Flat, late}});
        // A fitted decision has no root in closed form.
        if (hasDecisions_)
            choices.clear();
        std::optional<Choice> best;
        for (const Choice& choice : choices) {
            generator_.holdBack(choice.first, choice.second);
            try {
                program_ = compiled(Assembler::Registers::Reused, affordable);
            } catch (const Unfit&) {
                continue;
            }
            if (!program_.hasJumps)
                return;
            best = best.value_or(choice);
        }
        const auto [shift, firstStep] = best.value_or(Choice(Shift::None, 0));
        generator_.holdBack(shift, firstStep);
        program_ = compiled(Assembler::Registers::Reused, mostInstructions);
    }

    void PathIntegral::chooseTilts() {
        // A mean this many deviations away multiplies the variance by about five.
        constexpr Real nearEnough = 1.3 * 1.3;
        const Size size = selection_.size();
        tilts_.assign(size, 0.0);
        if (square(growth_.deviation) <= nearEnough)
            return;
        // Products of powers are not nodes, so multiples stand in for them.
        Real largest = 0.0;
        for (NodeId id : nodes_)
            if (graph_[id].op == Op::Power)
                largest = std::max(largest, base_.variance(graph_.form(graph_[id].a)));
        const auto multiples =
            Size(std::min(std::round(growth_.deviation / std::sqrt(largest)), mostMultiples));
        for (auto id = nodes_.rbegin(); id != nodes_.rend(); ++id) {
            if (graph_[*id].op != Op::Power)
                continue;
            const std::vector<Real> unit = generator_.shocksOf(graph_.form(graph_[*id].a));
            for (Size multiple = 1; multiple <= std::max<Size>(multiples, 1); ++multiple) {
                Real nearest = infinity;
                for (Size t = 0; t < tiltCount_; ++t) {
                    Real distance = 0.0;
                    for (Size i = 0; i < size; ++i)
                        distance += square(Real(multiple) * unit[i] - tilts_[t * size + i]);
                    nearest = std::min(nearest, distance);
                }
                if (nearest <= nearEnough)
                    continue;
                if (tiltCount_ == mostTilts) {
                    unreached_ = std::max(
                        unreached_, growth_.scale * normalCdf(std::sqrt(nearest) - reachOfTilt));
                    continue;
                }
                for (Real entry : unit)
                    tilts_.push_back(Real(multiple) * entry);
                ++tiltCount_;
            }
        }
    }

    template <class Visitor>
    void PathIntegral::forEachBlock(const Program& program, std::uint64_t seed, Size first,
                                    Size last, const Visitor& visit) const {
        const Size size = selection_.size();
        Workspace w{{program, walk_},
                    AlignedReals(size * blockSize),
                    {},
                    AlignedReals(tiltCount_ * blockSize),
                    {},
                    nullptr};
        w.weights.fill(1.0);
        std::vector<Real> halfSquares(tiltCount_, 0.0);
        for (Size i = 0; i < tilts_.size(); ++i)
            halfSquares[i / size] += 0.5 * square(tilts_[i]);

        const auto tilt = [&](Size t) {
            w.shocks = w.normals;
            for (Size i = 0; i < w.shocks.size(); ++i)
                w.shocks[i] += tilts_[t * size + i / blockSize];
            multiply(tiltCount_, size, blockSize, {tilts_.data(), size},
                     {w.shocks.data(), blockSize}, {w.exponents.data(), blockSize},
                     Update::Overwrite);
            for (Size i = 0; i < w.exponents.size(); ++i)
                w.exponents[i] -= halfSquares[i / blockSize];
            applyExponential(w.exponents.data(), w.exponents.size());
            w.weights.fill(0.0);
            for (Size i = 0; i < w.exponents.size(); ++i)
                w.weights[i % blockSize] += w.exponents[i];
            for (Real& weight : w.weights)
                weight = 1.0 / weight;
            return w.shocks.data();
        };
        for (Size block = first; block < last; ++block) {
            sobolBlock<Real>(size, seed, block, scrambledNormals, w.normals.data());
            generator_.toShocks(w.normals.data());
            for (Size t = 0; t < tiltCount_; ++t) {
                w.lastShocks = tiltCount_ == 1 ? w.normals.data() : tilt(t);
                generator_.toWalk(w.lastShocks, w.evaluator.paths());
                visit(w, w.evaluator.payoffs());
            }
        }
    }

    Real PathIntegral::sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const {
        alignas(64) std::array<Real, blockSize> sums{};
        forEachBlock(program_, seed, firstBlock, lastBlock,
                     [&](const Workspace& w, const Real* payoffs) {
                         addProducts(1, blockSize, w.weights.data(), payoffs, sums.data());
                     });
        return std::accumulate(sums.begin(), sums.end(), 0.0);
    }

    Real PathIntegral::workPerPoint() const {
        return Real(tiltCount_) * (generator_.workPerPoint() + program_.workPerPoint);
    }

    Estimate PathIntegral::estimate() const {
        Estimate result = QuasiRandomIntegral::estimate();
        const Real hidden = rareEventError(growth_, points(), program_.hasJumps);
        result.error = std::hypot(result.error, hidden) + unreached_ + leastSamplingError(growth_);
        return result;
    }

    bool PathIntegral::differentiate(Outcome& outcome) const {
        if ((program_.hasJumps && !hasDecisions_) || generator_.isSingular() ||
            program_.inputs + program_.instructions.size() > mostKeptRegisters)
            return false;
        const Program program = compiled(Assembler::Registers::Kept, mostInstructions);
        std::vector<Gradient> means = program.hasJumps ? batchMeansOnRamps(program, outcome)
                                                       : batchMeansOf(program, blocks());
        Gradient mean = walk_.zeros();
        for (Size batch = 0; batch < means.size(); ++batch)
            mean.add(means[batch], Real(membersOf(batch, means.size())) / Real(copies()));
        addBatchMeans(mean, std::move(means), outcome);
        outcome.errorInGradients += QuasiRandomIntegral::estimate().error;
        return true;
    }

    // The bias of a ramp goes as the square of its width, and the gap between two widths bounds it.
    std::vector<Gradient> PathIntegral::batchMeansOnRamps(const Program& program,
                                                          Outcome& outcome) const {
        PayoffSmoothing smoothing(program);
        forEachBlock(program, seedOf(0), 0, PayoffSmoothing::pilotBlocks,
                     [&](Workspace& w, const Real*) { smoothing.observe(w.evaluator.paths()); });
        const Size own = std::max<Size>(blocks() / blocksPerRampBlock, 1);
        const std::vector<Gradient> wide = batchMeansOf(smoothing.smoothed(1.0), own);
        std::vector<Gradient> means = batchMeansOf(smoothing.smoothed(0.5), own);
        Gradient& meanGap = outcome.errorGradients.emplace_back(walk_.zeros());
        for (Size batch = 0; batch < means.size(); ++batch) {
            Gradient gap = means[batch];
            gap.add(wide[batch], -1.0);
            means[batch].add(gap, 1.0 / 3.0);
            meanGap.add(gap, 1.0 / Real(means.size()));
        }
        return means;
    }

    std::vector<Gradient> PathIntegral::batchMeansOf(const Program& program, Size blocks) const {
        const Size size = selection_.size(), count = generator_.momentCount();
        // A fixed division of the copies keeps the sums the same on any number of threads.
        const bool isLarge =
            walk_.steps() * walk_.drivers() * walk_.drivers() > mostEntriesForManyBatches;
        const Size batches = isLarge ? fewBatches : firstCopies;
        std::vector<AlignedReals> moments(batches);
        forEachTask(batches, work(), [&](Size batch) {
            moments[batch].assign(count + walk_.payments(), 0.0);
            for (Size copy = batch; copy < copies(); copy += batches)
                forEachBlock(program, seedOf(copy), 0, blocks, [&](Workspace& w, const Real*) {
                    Real* slopes = w.evaluator.derivatives(w.weights.data());
                    generator_.gather(w.lastShocks, slopes, moments[batch].data());
                    for (Size p = 0; p < walk_.payments(); ++p) {
                        const Real* row = &slopes[(size + p) * blockSize];
                        moments[batch][count + p] += std::reduce(row, row + blockSize);
                    }
                });
        });

        std::vector<Gradient> means;
        for (Size batch = 0; batch < batches; ++batch) {
            const Real share = 1.0 / Real(membersOf(batch, batches) * blocks * blockSize);
            Gradient& own = means.emplace_back(walk_.zeros());
            generator_.addToAdjoint(moments[batch].data(), share, own);
            for (Size p = 0; p < walk_.payments(); ++p)
                own.discount(p) = share * moments[batch][count + p];
        }
        return means;
    }

}
