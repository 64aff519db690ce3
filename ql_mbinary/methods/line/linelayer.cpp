#include <ql_mbinary/methods/line/linelayer.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    std::optional<Corridor> corridorInto(const Chain& chain, const GaussianWalk& walk, Size layer,
                                         Size state, Real band) {
        const Passage* passage = chain.passageInto(layer, state);
        if (passage == nullptr)
            return std::nullopt;
        return Corridor(passage->lower[0], passage->upper[0],
                        {walk.mean(chain.layers[layer].step - 1, chain.drivers[0]),
                         chain.mean(walk, layer, 0), chain.moveCovariance(walk, layer, 0, 0), band},
                        passage->kind == Passage::Kind::IsReflected ? Corridor::Walls::Reflect
                                                                    : Corridor::Walls::Absorb);
    }

    MoveSlopes expectationAt(const Chain& chain, const GaussianWalk& walk, Real point,
                             const LineLayer& next, Size state, Corridor::Wanted wanted) {
        const std::optional<Corridor> corridor =
            corridorInto(chain, walk, next.index, state, next.kernel.band);
        if (!corridor) {
            const auto sums =
                Convolution::withDerivatives(point, next.grid, next.of(state), next.kernel);
            return {sums[0], sums[1], sums[2], sums[1], 0.5 * sums[2]};
        }
        if (!chain.earnsInterest(next.index, state))
            return corridor->expectation(point, next.grid, next.of(state), next.kernel);
        const Passage& passage = *chain.passageInto(next.index, state);
        const Real discount = walk.discount(passage.lastPayment);
        const MoveSlopes each = corridor->interestFromTouch(
            point, std::log(walk.discount(passage.firstPayment) / discount), wanted);
        MoveSlopes sum;
        for (const Transition& payment : chain.transitionsOf(next.index))
            if (payment.from == state)
                sum.add(payment.weight * discount, each);
        return sum;
    }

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
            // An exponential for each panel, times one for each node of a panel.
            for (const PanelGrid::Run& run : layer.grid.runs()) {
                const Size from = std::max(run.firstPanel, first / panelSize),
                           to = std::min(run.firstPanel + run.panels,
                                         (last + panelSize - 1) / panelSize);
                if (from >= to)
                    continue;
                panelFactors_.resize(padded(panelSize + to - from));
                Real *ofNode = panelFactors_.data(), *ofPanel = ofNode + panelSize;
                for (Size i = 0; i < panelSize; ++i)
                    ofNode[i] = power * run.width * (gaussLegendre().nodes[i] - 0.5);
                for (Size p = from; p < to; ++p)
                    ofPanel[p - from] =
                        power * (mean + run.start + (Real(p - run.firstPanel) + 0.5) * run.width);
                applyExponential(ofNode, panelFactors_.size());
                multiply(to - from, 1, panelSize, {ofPanel, 1}, {ofNode, 0},
                         {factors + from * panelSize, panelSize}, Update::Overwrite);
            }
        }
        return cells_;
    }

    void LayerEvaluator::onGrid(LineLayer& layer, const LineLayer* next) {
        const Size k = layer.index, n = layer.grid.size();
        continuation_.resize(chain_.statesAfter(k) * n);
        for (Size s = 0; s < chain_.statesAfter(k); ++s) {
            Real* expected = continuation_.data() + s * n;
            if (chain_.earnsInterest(k + 1, s)) {
                for (Size i = 0; i < n; ++i)
                    expected[i] = expectationAt(chain_, walk_, layer.grid.nodes()[i], *next, s,
                                                Corridor::Wanted::Value)
                                      .value;
                continue;
            }
            convolution_.apply(next->grid, next->of(s), layer.grid, expected, next->kernel);
            if (const auto corridor = corridorInto(chain_, walk_, k + 1, s, next->kernel.band))
                corridor->confine(layer.grid, expected, next->grid, next->of(s), next->kernel);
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
        // A root search comes back to nearly the same point, where a parabola is exact to 1e-12.
        constexpr Real nearby = 1e-4;           // in deviations of the move
        constexpr Real largestExponent = 700.0; // beyond it the exponential overflows
        if (k != expandedLayer_ ||
            (next != nullptr && std::fabs(point - centre_) > nearby * next->kernel.deviation)) {
            expandedLayer_ = k;
            centre_ = point;
            expansions_.resize(chain_.statesAfter(k));
            for (Size s = 0; s < expansions_.size(); ++s)
                expansions_[s] = expectationAt(chain_, walk_, point, *next, s);
        }
        const Real step = point - centre_;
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
            } else if (transition.target == Target::Payment) {
                target = walk_.discount(transition.to);
            } else {
                const MoveSlopes& c = expansions_[transition.to];
                target = c.value + step * (c.start + 0.5 * step * c.startTwice);
            }
            if (cell.power[0] != 0.0)
                target *= std::exp(std::min(cell.power[0] * (layer.mean + point), largestExponent));
            pointValues_[transition.from] += transition.weight * target;
        }
        return pointValues_;
    }

}
