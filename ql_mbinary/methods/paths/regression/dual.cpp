#include <ql_mbinary/methods/paths/regression/dual.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        std::array<Real, blockSize> fittedOn(const NestedPaths::Block& outer,
                                             const ChoiceTree::Alternative& alternative,
                                             const Perceptron& fit) {
            const Size width = alternative.regressors.size();
            std::vector<Real> inputs(width * blockSize);
            for (Size i = 0; i < width; ++i)
                for (Size path = 0; path < blockSize; ++path)
                    inputs[path * width + i] = outer.rowOf(alternative.regressors[i])[path];
            std::array<Real, blockSize> values{};
            for (Size path = 0; path < blockSize; ++path)
                values[path] = alternative.isKnown() ? outer.rowOf(alternative.payments)[path]
                                                     : fit(&inputs[path * width]);
            return values;
        }

    }

    void Dual::Excess::add(Real quantity, const Excess& held) {
        policy += quantity * held.policy;
        upper += quantity * (quantity > 0.0 ? held.upper : held.lower);
        lower += quantity * (quantity > 0.0 ? held.lower : held.upper);
    }

    Dual::Dual(const ChoiceTree& tree, const NestedPaths& paths, const FittedValues& values,
               Size innerBlocks, Wanted wanted)
    : tree_(tree), paths_(paths), values_(values), innerBlocks_(innerBlocks), wanted_(wanted) {
        for (Size c = 0; c < tree.choices.size(); ++c)
            for (Size j = 0; j < tree.choices[c].alternatives.size(); ++j)
                if (!tree.choices[c].alternatives[j].isKnown())
                    inner_.try_emplace({c, j}, paths, c, j, values);
    }

    Dual::Excesses Dual::withHoldings(const Real* means, const ChoiceTree::Alternative& alternative,
                                      const NestedPaths::Block& outer,
                                      const std::vector<Decided>& later) {
        Excesses result{};
        for (Size path = 0; path < blockSize; ++path)
            result[path] = {means[path], means[path], means[path]};
        for (const auto& [choice, quantity] : alternative.holdings) {
            const Real* quantities = outer.rowOf(quantity);
            for (Size path = 0; path < blockSize; ++path)
                result[path].add(quantities[path], later[choice].excesses[path]);
        }
        return result;
    }

    std::vector<Dual::Decided> Dual::decide(const NestedPaths::Block& outer) const {
        std::vector<Decided> all(tree_.choices.size());
        const auto reach = [&](const ChoiceTree::Alternative& alternative, const auto& isTaken) {
            for (const auto& [choice, quantity] : alternative.holdings) {
                const Real* quantities = outer.rowOf(quantity);
                for (Size path = 0; path < blockSize; ++path)
                    if (isTaken(path) && quantities[path] != 0.0)
                        all[choice].isReached.set(path);
            }
        };
        reach(tree_.whole, [](Size) { return true; });
        for (Size c = all.size(); c-- > 0;) {
            const std::vector<ChoiceTree::Alternative>& alternatives =
                tree_.choices[c].alternatives;
            Decided& own = all[c];
            for (Size j = 0; j < alternatives.size(); ++j) {
                const std::array<Real, blockSize> fitted =
                    fittedOn(outer, alternatives[j], values_[c][j]);
                for (Size path = 0; path < blockSize; ++path)
                    if (j == 0 || fitted[path] > own.fitted[path]) {
                        own.fitted[path] = fitted[path];
                        own.taken[path] = j;
                    }
            }
            for (Size j = 0; j < alternatives.size(); ++j)
                reach(alternatives[j],
                      [&](Size path) { return own.isReached[path] && own.taken[path] == j; });
        }
        return all;
    }

    // For the upper bound, whoever chooses here sees the whole path, but pays for that by the
    // martingale.
    void Dual::findExcesses(Size choice, PathReader& reader, const NestedPaths::Block& outer,
                            std::uint64_t seed, std::vector<Decided>& all) const {
        Decided& own = all[choice];
        std::array<Real, blockSize> upper{};
        for (Size j = 0; j < tree_.choices[choice].alternatives.size(); ++j) {
            const ChoiceTree::Alternative& alternative = tree_.choices[choice].alternatives[j];
            Lanes wanted;
            for (Size path = 0; path < blockSize; ++path)
                wanted[path] =
                    wanted_ == Wanted::All || (own.isReached[path] && own.taken[path] == j);
            std::array<Real, blockSize> means{};
            if (!alternative.isKnown())
                inner_.at({choice, j})
                    .find(reader, outer, seed, innerBlocks_, means.data(), wanted);
            const Excesses found = withHoldings(
                alternative.isKnown() ? outer.rowOf(alternative.payments) : means.data(),
                alternative, outer, all);
            for (Size path = 0; path < blockSize; ++path) {
                upper[path] = j == 0 ? found[path].upper : std::max(upper[path], found[path].upper);
                if (own.taken[path] == j)
                    own.excesses[path] = found[path];
            }
        }
        for (Size path = 0; path < blockSize; ++path) {
            own.excesses[path].upper = upper[path];
            own.excesses[path].add(-1.0, {own.fitted[path], own.fitted[path], own.fitted[path]});
        }
    }

    void Dual::add(PathReader& reader, std::uint64_t seed, Size block, Sums& sums) const {
        constexpr unsigned blockShift = 42, dateShift = 28; // past the bits of the seeds
        const NestedPaths::Block outer = paths_.read(reader);
        std::vector<Decided> later = decide(outer);
        // A date's alternatives share their inner paths, and no other date or block may.
        for (Size c = 0; c < tree_.choices.size(); ++c)
            findExcesses(c, reader, outer,
                         seed + ((block + 1) << blockShift) +
                             (std::uint64_t(tree_.choices[c].date) << dateShift),
                         later);
        const std::array<Real, blockSize> zeros{};
        for (const Excess& own : withHoldings(zeros.data(), tree_.whole, outer, later)) {
            sums.holder += own.upper - own.policy;
            sums.issuer += own.policy - own.lower;
            sums.residual += own.policy;
        }
        const Real* payments = outer.rowOf(tree_.whole.payments);
        sums.fitted += std::reduce(payments, payments + blockSize);
        for (const auto& [choice, quantity] : tree_.whole.holdings)
            sums.fitted +=
                dotProduct(outer.rowOf(quantity), later[choice].fitted.data(), blockSize);
    }

}
