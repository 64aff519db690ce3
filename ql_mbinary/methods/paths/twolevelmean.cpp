#include <ql_mbinary/methods/paths/twolevelmean.hpp>
#include <ql_mbinary/math/kernels/pathsteps.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    namespace {

        // Apart from the seeds of the other sampled methods, so that their errors are independent.
        constexpr std::uint64_t seedOfCoarse = std::uint64_t(1) << 25U,
                                seedOfBoth = seedOfCoarse + QuasiRandomIntegral::firstCopies;

        // If the levels keep together, one path in so many takes both.
        Size blocksOfBoth(const PathDiscretization::Traits& traits, Size blocks) {
            constexpr Size pathsPerGap = 4;
            return traits.levelsPart ? blocks : std::max<Size>(blocks / pathsPerGap, 1);
        }

        //! A block of paths on one level, and on that of any control.
        class ControlledReader {
          public:
            ControlledReader(const SteppedPayoff& payoff, const CoupledPaths::Level& level,
                             const CoupledPaths::Level* control, Real weight)
            : reader(level.readerOf(payoff)), payoff_(payoff), steps_(level.scheme().steps()),
              weight_(weight) {
                if (control != nullptr)
                    control_.emplace(payoff, control->scheme(), control->ends());
            }

            //! Of the paths that have been drawn for the reader.
            PathRow payoffs(PathEvaluator& evaluator) {
                PathRow result = payoffsOn(reader, evaluator);
                if (!control_)
                    return result;
                const Size from = reader.paths.moves.size() / steps_,
                           to = control_->paths.moves.size() / steps_;
                for (Size k = 0; k < steps_; ++k)
                    std::copy_n(&reader.paths.moves[k * from], to, &control_->paths.moves[k * to]);
                control_->bridgeDraws = reader.bridgeDraws;
                addMultiple(result.data(), -weight_, payoffsOn(*control_, evaluator).data(),
                            blockSize);
                return result;
            }

            Real sumOf(const PathRow& row) const {
                return dotProduct(row.data(), reader.weights.data(), blockSize);
            }

            PathReader reader;

          private:
            PathRow payoffsOn(PathReader& paths, PathEvaluator& evaluator) const {
                paths.read(payoff_.spots, evaluator.paths());
                PathRow result;
                std::copy_n(evaluator.payoffs(), blockSize, result.begin());
                return result;
            }

            const SteppedPayoff& payoff_;
            Size steps_;
            Real weight_;
            std::optional<PathReader> control_;
        };

    }

    TwoLevelMean::TwoLevelMean(const CoupledPaths& paths, const PathDiscretization* control,
                               Real weight)
    : paths_(paths), weight_(weight) {
        if (control == nullptr)
            return;
        using Level = CoupledPaths::Level;
        coarseControl_ = std::make_unique<Level>(*control, paths.coarse().ends(), leastFineness);
        fineControl_ = std::make_unique<Level>(*control, paths.fine().ends(), leastFineness);
    }

    Real TwoLevelMean::costOf(const PathDiscretization::Traits& traits, Size blocks) {
        return (traits.levelsPart ? 0.0 : Real(blocks)) +
               CoupledPaths::costOfBoth * Real(blocksOfBoth(traits, blocks));
    }

    Real TwoLevelMean::workOf(Size blocks) const {
        return (coarseControl_ ? costOfControl : 1.0) * Real(copies * blocks * blockSize) *
               paths_.workPerPoint();
    }

    void TwoLevelMean::extendTo(Size blocks) {
        if (!paths_.traits().levelsPart)
            addCoarse(blocks);
        addBoth(blocksOfBoth(paths_.traits(), blocks));
        coarse_.blocks = blocks;
    }

    void TwoLevelMean::addCoarse(Size blocks) {
        const SteppedPayoff& payoff = paths_.payoff();
        forEachTask(copies, workOf(blocks - coarse_.blocks), [&](Size copy) {
            PathEvaluator evaluator(payoff.program, payoff.discounts);
            ControlledReader coarse(payoff, paths_.coarse(), coarseControl_.get(), weight_);
            AlignedReals scratch;
            for (Size block = coarse_.blocks; block < blocks; ++block) {
                paths_.draw(seedOfCoarse + copy, block, scratch, coarse.reader);
                coarse_.byCopy[copy] += coarse.sumOf(coarse.payoffs(evaluator));
            }
        });
    }

    void TwoLevelMean::addBoth(Size blocks) {
        const SteppedPayoff& payoff = paths_.payoff();
        forEachTask(
            copies, CoupledPaths::costOfBoth * workOf(blocks - gaps_.blocks), [&](Size copy) {
                PathEvaluator evaluator(payoff.program, payoff.discounts);
                ControlledReader coarse(payoff, paths_.coarse(), coarseControl_.get(), weight_),
                    fine(payoff, paths_.fine(), fineControl_.get(), weight_);
                AlignedReals scratch;
                for (Size block = gaps_.blocks; block < blocks; ++block) {
                    paths_.draw(seedOfBoth + copy, block, scratch, coarse.reader, fine.reader);
                    PathRow row = coarse.payoffs(evaluator);
                    const Real onCoarse = coarse.sumOf(row);
                    gaps_.byCopy[copy] += fine.sumOf(fine.payoffs(evaluator)) - onCoarse;
                    if (paths_.traits().levelsPart)
                        coarse_.byCopy[copy] += onCoarse;
                    if (!check_)
                        continue;
                    check_->add(copy, coarse.reader, fine.reader);
                    std::transform(row.begin(), row.end(), row.begin(),
                                   [](Real x) { return x * x; });
                    squares_.byCopy[copy] += coarse.sumOf(row);
                }
            });
        gaps_.blocks = squares_.blocks = blocks;
    }

    Estimate TwoLevelMean::Sums::estimate() const {
        return QuasiRandomIntegral::estimateOf(byCopy, blocks);
    }

    Real TwoLevelMean::value() const {
        return coarse_.estimate().value + gapWeight() * gap().value;
    }

    Real TwoLevelMean::noise() const {
        if (!paths_.traits().levelsPart)
            return std::hypot(coarse_.estimate().error, gapWeight() * gap().error);
        Sums both = coarse_;
        for (Size copy = 0; copy < copies; ++copy)
            both.byCopy[copy] += gapWeight() * gaps_.byCopy[copy];
        return both.estimate().error;
    }

    Real TwoLevelMean::biasOfVanillas() const {
        // Another strike, or another date, may miss by more.
        constexpr Real caution = 1.5;
        const Real miss = check_ ? check_->miss(gaps_.blocks) : 0.0;
        return miss > 0.0
                   ? caution * miss *
                         std::sqrt(std::max(
                             squares_.estimate().value - square(coarse_.estimate().value), 0.0))
                   : 0.0;
    }

    std::vector<Real> TwoLevelMean::scatter() const {
        std::vector<Real> result(copies, -value());
        for (Size copy = 0; copy < copies; ++copy)
            result[copy] += (coarse_.byCopy[copy] / Real(coarse_.blocks) +
                             gapWeight() * gaps_.byCopy[copy] / Real(gaps_.blocks)) /
                            Real(blockSize);
        return result;
    }

}
