#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        // The weight that the price puts on each state's value at each node. Switch points are
        // optimal, so they may be held fixed.
        class ForwardPass {
          public:
            ForwardPass(const Chain& chain, LayerEvaluator& evaluator, GaussianWalk& adjoint)
            : chain_(chain), evaluator_(evaluator), adjoint_(adjoint) {}

            void run(const std::vector<LineLayer>& layers) {
                atoms_.assign(1, 1.0);
                for (Size k = 0; k < layers.size(); ++k) {
                    arrive(layers[k], k > 0 ? &layers[k - 1] : nullptr);
                    leave(layers[k]);
                }
            }

          private:
            void arrive(const LineLayer& layer, const LineLayer* previous) {
                const Size n = layer.grid.size();
                const Real deviation = layer.kernel.deviation;
                const Real* nodes = layer.grid.nodes().data();
                setToZeros(weights_, chain_.layers[layer.index].states * n);
                density_.resize(n);
                Real slope = 0.0, curvature = 0.0;
                for (Size s = 0; s < atoms_.size(); ++s) {
                    Real* weights = weights_.data() + s * n;
                    if (previous != nullptr) {
                        const auto spread = [&](Real* result, int derivative) {
                            evaluator_.convolution().apply(
                                previous->grid, leaving_.data() + s * previous->grid.size(),
                                layer.grid, result, layer.kernel, derivative);
                        };
                        spread(weights, 0);
                        spread(density_.data(), 1);
                        slope -= std::transform_reduce(density_.begin(), density_.end(),
                                                       layer.of(s), 0.0);
                        spread(density_.data(), 2);
                        curvature += std::transform_reduce(density_.begin(), density_.end(),
                                                           layer.of(s), 0.0);
                    }
                    if (atoms_[s] != 0.0) {
                        const Real origin = previous != nullptr ? previous->floor : 0.0;
                        slope += atoms_[s] *
                                 Convolution::at(origin, layer.grid, layer.of(s), layer.kernel, 1);
                        curvature += atoms_[s] * Convolution::at(origin, layer.grid, layer.of(s),
                                                                 layer.kernel, 2);
                        const Size last = layer.grid.firstNodeFrom(origin + layer.kernel.band);
                        for (Size i = layer.grid.firstNodeFrom(origin - layer.kernel.band);
                             i < last; ++i)
                            weights[i] += atoms_[s] *
                                          normalDensity((nodes[i] - origin) / deviation) /
                                          deviation;
                    }
                    for (Size i = 0; i < n; ++i)
                        weights[i] *= layer.grid.weights()[i];
                }
                chain_.addToMoveMean(adjoint_, layer.index, 0, slope);
                chain_.addToMoveCovariance(adjoint_, layer.index, 0, 0, 0.5 * curvature);
            }

            void leave(const LineLayer& layer) {
                const Size k = layer.index, n = layer.grid.size();
                const std::vector<CellOnGrid>& cells = evaluator_.cells(layer);
                setToZeros(leaving_, chain_.statesAfter(k) * n);
                for (const Transition& transition : chain_.transitionsOf(k)) {
                    const CellOnGrid cell = cells[transition.cell];
                    const Real weight = transition.weight;
                    const Real* from = weights_.data() + transition.from * n;
                    if (transition.target == Target::Payment) {
                        adjoint_.discount(transition.to) +=
                            weight * std::transform_reduce(from + cell.first, from + cell.last,
                                                           cell.factors + cell.first, 0.0);
                    } else if (transition.target == Target::State) {
                        cell.addTo(leaving_.data() + transition.to * n, weight, from);
                    } else {
                        const Choice choice = chain_.choicesOf(k)[transition.to];
                        const Real* values = layer.values.data();
                        for (Size i = cell.first; i < cell.last; ++i) {
                            Size best = choice.firstState * n + i;
                            for (Size a = 1, other = best + n; a < choice.states; ++a, other += n)
                                best = values[other] > values[best] ? other : best;
                            weights_[best] += weight * cell.factors[i] * from[i];
                        }
                    }
                }
                atoms_.assign(chain_.statesAfter(k), 0.0);
                const Size reflected = layer.grid.firstNodeFrom(layer.floor);
                for (Size s = 0; s < atoms_.size(); ++s) {
                    Real* below = leaving_.data() + s * n;
                    atoms_[s] = std::accumulate(below, below + reflected, 0.0);
                    std::fill_n(below, reflected, 0.0);
                }
            }

            const Chain& chain_;
            LayerEvaluator& evaluator_;
            GaussianWalk& adjoint_;
            std::vector<Real> weights_, leaving_, density_;
            std::vector<Real> atoms_; // weights at the start, or on the floor
        };

    }

    void differentiateLine(const Chain& chain, const std::vector<LineLayer>& layers,
                           LayerEvaluator& evaluator, GaussianWalk& adjoint) {
        ForwardPass(chain, evaluator, adjoint).run(layers);
    }

}
