#include <ql_mbinary/methods/paths/regression/nestedpaths.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Real workPerWeight = 2e-10; // of a fit, on one path, as timed

        // Last payments have jumps that no fit has smoothed, so their means take more inner paths.
        Size innerShareOf(const ChoiceTree::Alternative& alternative) {
            constexpr Size atTheEnd = 4;
            return alternative.holdings.empty() ? atTheEnd : 1;
        }

    }

    NestedPaths::NestedPaths(const ChoiceTree& tree, const PathDiscretization& discretization,
                             const CoupledPaths::Level& level)
    : tree_(tree), discretization_(discretization), level_(level) {
        compileOuter();
    }

    void NestedPaths::compileOuter() {
        Nodes nodes;
        const auto keep = [&](NodeId node) {
            if (places_.try_emplace(node, nodes.size()).second)
                nodes.push_back(node);
        };
        keep(tree_.whole.payments);
        for (const ChoiceTree::Holding& holding : tree_.whole.holdings)
            keep(holding.quantity);
        for (auto choice = tree_.choices.rbegin(); choice != tree_.choices.rend(); ++choice)
            for (const ChoiceTree::Alternative& alternative : choice->alternatives) {
                if (alternative.isKnown()) {
                    keep(alternative.payments);
                    continue;
                }
                for (NodeId regressor : alternative.regressors)
                    keep(regressor);
                for (const Remainder::State& state : alternative.remainder->states())
                    keep(state.node);
                for (const ChoiceTree::Holding& holding : alternative.holdings)
                    keep(holding.quantity);
            }
        program_ = tree_.payoff.compiled(nodes);
        rows_ = nodes.size();
        for (const ChoiceTree::Choice& choice : tree_.choices)
            if (statePlaces_.try_emplace(tree_.payoff.dateOf(choice.date), rows_).second)
                rows_ += level_.scheme().states();
    }

    PathReader& NestedPaths::draw(std::uint64_t seed, Size block, PathReader& reader) const {
        AlignedReals scratch;
        level_.drawAlone(seed, block, scratch, reader);
        return reader;
    }

    NestedPaths::Block NestedPaths::read(PathReader& reader) const {
        PathEvaluator evaluator(program_, tree_.payoff.discounts);
        reader.read(tree_.payoff.spots, evaluator.paths());
        evaluator.payoffs();
        Block result;
        result.owner_ = this;
        result.rows_.resize(rows_ * blockSize);
        for (Size i = 0; i < places_.size(); ++i)
            std::copy_n(evaluator.result(i), blockSize, &result.rows_[i * blockSize]);
        for (const auto& [date, place] : statePlaces_)
            std::copy_n(reader.stateOn(date), level_.scheme().states() * blockSize,
                        &result.rows_[place * blockSize]);
        return result;
    }

    Real NestedPaths::workPerPath(Size units) const {
        const SteppedPayoff& payoff = tree_.payoff;
        const Real perDate = InnerPaths::workPerDate(payoff, discretization_, level_);
        Real work = 0.0;
        for (const ChoiceTree::Choice& choice : tree_.choices)
            for (const ChoiceTree::Alternative& own : choice.alternatives)
                if (!own.isKnown())
                    work += Real(innerShareOf(own)) * perDate *
                                Real(payoff.dateOf(own.horizon) - payoff.dateOf(choice.date)) +
                            workPerWeight * Real(own.holdings.size() * (units + 2) *
                                                 (own.regressors.size() + 6));
        return work;
    }

    Real NestedPaths::bytesPerBlock() const {
        return Real(sizeof(Real) * rows_ * blockSize);
    }

    Real NestedPaths::bytesOfReader() const {
        const ModelScheme& scheme = level_.scheme();
        return Real(
            sizeof(Real) * blockSize * scheme.steps() *
            (scheme.factors() + scheme.states() + scheme.assets() + 3 * tree_.payoff.extremes()));
    }

    NestedPaths::InnerMean::InnerMean(const NestedPaths& paths, Size choice, Size alternative,
                                      const FittedValues& values)
    : paths_(paths), alternative_(paths.tree_.choices[choice].alternatives[alternative]),
      date_(paths.tree_.choices[choice].date) {
        Remainder remainder = *alternative_.remainder;
        const NodeId target = paths.tree_.targetOf(alternative_, values, remainder);
        inner_.emplace(paths.tree_.payoff, paths.level_, remainder, target, date_,
                       alternative_.horizon);
    }

    void NestedPaths::InnerMean::find(PathReader& reader, const Block& outer, std::uint64_t seed,
                                      Size blocks, Real* means, Lanes wanted) const {
        InnerPaths::Starts starts{
            &outer.rows_[paths_.statePlaces_.at(paths_.tree_.payoff.dateOf(date_)) * blockSize],
            {},
            wanted};
        for (const Remainder::State& state : alternative_.remainder->states())
            starts.ofRemainder.push_back(outer.rowOf(state.node));
        inner_->findMeans(starts, seed, innerShareOf(alternative_) * blocks, reader, means);
    }

}
