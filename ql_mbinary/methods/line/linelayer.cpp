#include <ql_mbinary/methods/line/linelayer.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    const std::vector<CellOnGrid>& LayerEvaluator::cells(const LineLayer& layer) {
        const Slice<Cell> all = chain_.cellsOf(layer.index);
        const Size n = layer.grid.size();
        if (ones_.size() < n)
            ones_.resize(n, 1.0);
        if (factors_.size() < all.size() * n)
            factors_.resize(all.size() * n);
        cells_.clear();
        for (const Cell& cell : all) {
            const Size first = layer.grid.firstNodeFrom(cell.lower[0] - layer.mean);
            const Size last = std::max(first, layer.grid.firstNodeFrom(cell.upper[0] - layer.mean));
            Real* factors = factors_.data() + cells_.size() * n;
            const Real power = cell.power[0], mean = layer.mean;
            cells_.push_back({first, last, power == 0.0 ? ones_.data() : factors});
            if (power == 0.0)
                continue;
            const Size from = first / vectorWidth * vectorWidth, to = padded(last);
            const Real* nodes = layer.grid.nodes().data();
            for (Size i = from; i < to; ++i)
                factors[i] = power * (mean + nodes[i]);
            applyExponential(factors + from, to - from);
        }
        return cells_;
    }

    void LayerEvaluator::onGrid(LineLayer& layer, const LineLayer* next) {
        const Size k = layer.index, n = layer.grid.size();
        continuation_.resize(chain_.statesAfter(k) * n);
        for (Size s = 0; s < chain_.statesAfter(k); ++s) {
            Real* expected = continuation_.data() + s * n;
            convolution_.apply(next->grid, next->of(s), layer.grid, expected, next->kernel);
            if (layer.floor > -infinity)
                std::fill_n(expected, layer.grid.firstNodeFrom(layer.floor),
                            Convolution::at(layer.floor, next->grid, next->of(s), next->kernel));
        }
        cells(layer);
        setToZeros(layer.values, chain_.layers[k].states * n);
        const Slice<Transition> transitions = chain_.transitionsOf(k);
        for (Size t = transitions.size(); t-- > 0;) {
            const Transition& transition = transitions[t];
            const CellOnGrid cell = cells_[transition.cell];
            Real weight = transition.weight;
            const Real* target = ones_.data();
            if (transition.target == Target::Payment) {
                weight *= walk_.discount(transition.to);
            } else if (transition.target == Target::State) {
                target = continuation_.data() + transition.to * n;
            } else {
                const Choice& choice = chain_.choicesOf(k)[transition.to];
                best_.assign(layer.of(choice.firstState), layer.of(choice.firstState + 1));
                for (Size a = 1; a < choice.states; ++a) {
                    const Real* other = layer.of(choice.firstState + a);
                    for (Size i = cell.first; i < cell.last; ++i)
                        best_[i] = best_[i] < other[i] ? other[i] : best_[i];
                }
                target = best_.data();
            }
            Real* values = layer.values.data() + transition.from * n;
            cell.addTo(values, weight, target);
        }
    }

    const std::vector<Real>& LayerEvaluator::at(Real point, const LineLayer& layer,
                                                const LineLayer* next) {
        const Size k = layer.index;
        pointContinuation_.resize(chain_.statesAfter(k));
        for (Size s = 0; s < pointContinuation_.size(); ++s)
            pointContinuation_[s] = Convolution::at(point, next->grid, next->of(s), next->kernel);
        pointValues_.assign(chain_.layers[k].states, 0.0);
        const Slice<Transition> transitions = chain_.transitionsOf(k);
        for (Size t = transitions.size(); t-- > 0;) {
            const Transition& transition = transitions[t];
            const Cell& cell = chain_.cellsOf(k)[transition.cell];
            if (point < cell.lower[0] - layer.mean || point >= cell.upper[0] - layer.mean)
                continue;
            Real target = 0.0;
            if (transition.target == Target::Choice) {
                const Choice& choice = chain_.choicesOf(k)[transition.to];
                const auto first = pointValues_.begin() + choice.firstState;
                target = *std::max_element(first, first + choice.states);
            } else {
                target = transition.target == Target::State ? pointContinuation_[transition.to]
                                                            : walk_.discount(transition.to);
            }
            if (cell.power[0] != 0.0)
                target *= std::exp(std::min(cell.power[0] * (layer.mean + point), 700.0));
            pointValues_[transition.from] += transition.weight * target;
        }
        return pointValues_;
    }

}
