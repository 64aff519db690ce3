#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        struct Local {
            Real value = 0.0, slope = 0.0;
        };

        // Carries forward the weight that the price puts on each state at each node. Moving one
        // layer's mean alone moves the walk past that layer's breaks and payments, and past nothing
        // else, so its derivatives are read there. Switch points are optimal, and are held fixed.
        class ForwardPass {
          public:
            ForwardPass(const Chain& chain, const GaussianWalk& walk, LayerEvaluator& evaluator,
                        Gradient& adjoint)
            : chain_(chain), walk_(walk), evaluator_(evaluator), adjoint_(adjoint) {}

            void run(const std::vector<LineLayer>& layers) {
                atoms_.assign(chain_.statesEntered(0), 1.0);
                for (Size k = 0; k < layers.size(); ++k) {
                    checkpoint();
                    const LineLayer &layer = layers[k], *previous = k > 0 ? &layer - 1 : nullptr,
                                    *next = k + 1 < layers.size() ? &layer + 1 : nullptr;
                    slope_ = curvature_ = 0.0;
                    arrive(layer, previous);
                    if (!chain_.passages.empty()) {
                        for (Size s = 0; s < atoms_.size(); ++s)
                            differentiateMove(layer, previous, s);
                        leave(layer, next);
                        continue;
                    }
                    for (Real point : layer.breaks)
                        cross(point, layer, previous, next);
                    leave(layer, next);
                    const Size step = chain_.layers[k].step, driver = chain_.drivers[0];
                    adjoint_.mean(step, driver) += slope_;
                    adjoint_.covariance(step, driver, driver) += 0.5 * curvature_;
                }
            }

          private:
            static Real originOf(const LineLayer* previous) {
                return previous != nullptr ? previous->floor : 0.0;
            }

            void arrive(const LineLayer& layer, const LineLayer* previous) {
                const Size n = layer.grid.size();
                setToZeros(weights_, chain_.layers[layer.index].states * n);
                for (Size s = 0; s < atoms_.size(); ++s) {
                    Real* weights = weights_.data() + s * n;
                    if (chain_.earnsInterest(layer.index, s))
                        continue;
                    if (const auto corridor =
                            corridorInto(chain_, walk_, layer.index, s, layer.kernel.band))
                        arriveByWalls(*corridor, layer, previous, s, weights);
                    else
                        arriveFreely(layer, previous, s, weights);
                    for (Size i = 0; i < n; ++i)
                        weights[i] *= layer.grid.weights()[i];
                }
            }

            void arriveFreely(const LineLayer& layer, const LineLayer* previous, Size s,
                              Real* weights) {
                const Real deviation = layer.kernel.deviation, origin = originOf(previous);
                if (previous != nullptr)
                    evaluator_.convolution().apply(previous->grid,
                                                   leaving_.data() + s * previous->grid.size(),
                                                   layer.grid, weights, layer.kernel);
                const Size last =
                    atoms_[s] == 0.0 ? 0 : layer.grid.firstNodeFrom(origin + layer.kernel.band);
                for (Size i = last == 0 ? 0 : layer.grid.firstNodeFrom(origin - layer.kernel.band);
                     i < last; ++i)
                    weights[i] += atoms_[s] *
                                  normalDensity((layer.grid.nodes()[i] - origin) / deviation) /
                                  deviation;
            }

            // Calls visit(point, weight) for each place from which the move into a state starts.
            template <class Visitor>
            void forEachStart(const LineLayer* previous, Size s, const Visitor& visit) {
                if (previous == nullptr)
                    return visit(0.0, atoms_[s]);
                for (Size i = 0, n = previous->grid.size(); i < n; ++i)
                    if (leaving_[s * n + i] != 0.0)
                        visit(previous->grid.nodes()[i], leaving_[s * n + i]);
            }

            void arriveByWalls(const Corridor& corridor, const LineLayer& layer,
                               const LineLayer* previous, Size s, Real* weights) {
                forEachStart(previous, s, [&](Real point, Real& weight) {
                    weight *= corridor.admits(point) ? 1.0 : 0.0;
                });
                arriveFreely(layer, previous, s, weights);
                forEachStart(previous, s, [&](Real point, Real weight) {
                    corridor.spread(point, weight, layer.grid, weights);
                });
            }

            // Walls tie a move to both of its ends, so each move is differentiated as a whole.
            void differentiateMove(const LineLayer& layer, const LineLayer* previous, Size s) {
                const Size k = layer.index, driver = chain_.drivers[0],
                           step = chain_.layers[k].step;
                const auto corridor = corridorInto(chain_, walk_, k, s, layer.kernel.band);
                MoveSlopes sum;
                if (previous == nullptr || chain_.earnsInterest(k, s)) {
                    forEachStart(previous, s, [&](Real point, Real weight) {
                        sum.add(weight, expectationAt(chain_, walk_, point, layer, s));
                    });
                } else {
                    const Size n = previous->grid.size();
                    expected_.resize(n);
                    for (int derivative = 1; derivative <= 2; ++derivative) {
                        evaluator_.convolution().apply(layer.grid, layer.of(s), previous->grid,
                                                       expected_.data(), layer.kernel, derivative);
                        (derivative == 1 ? sum.drift : sum.variance) =
                            dotProduct(leaving_.data() + s * n, expected_.data(), n) / derivative;
                    }
                    if (corridor)
                        forEachStart(previous, s, [&](Real point, Real weight) {
                            sum.add(weight, corridor->wallsAt(point, layer.grid, layer.of(s)));
                        });
                }
                const auto addAt = [&](Size at, Real inMean, Real inVariance) {
                    adjoint_.mean(at, driver) += inMean;
                    adjoint_.covariance(at, driver, driver) += inVariance;
                };
                addAt(step, sum.drift, sum.variance);
                if (previous != nullptr)
                    addAt(chain_.layers[k - 1].step, -sum.drift, -sum.variance);
                else if (corridor)
                    addAt(step - 1, sum.start - sum.drift, 0.5 * sum.startTwice - sum.variance);
                if (chain_.earnsInterest(k, s)) {
                    const Passage& passage = *chain_.passageInto(k, s);
                    adjoint_.discount(passage.firstPayment) +=
                        sum.interest / walk_.discount(passage.firstPayment);
                    adjoint_.discount(passage.lastPayment) +=
                        (sum.value - sum.interest) / walk_.discount(passage.lastPayment);
                }
            }

            static Local convolved(Real point, const PanelGrid& source, const Real* mass,
                                   Convolution::Kernel kernel) {
                const auto sums = Convolution::withDerivatives(point, source, mass, kernel);
                return {sums[0], sums[1]};
            }

            // The states' values just below or just above a point.
            void evaluate(Real point, bool isAbove, const LineLayer& layer,
                          std::vector<Local>& states) const {
                const Size k = layer.index;
                const auto isPast = [=](Real limit) {
                    return isAbove ? point >= limit : point > limit;
                };
                states.assign(chain_.layers[k].states, {});
                const Slice<Transition> transitions = chain_.transitionsOf(k);
                for (Size t = transitions.size(); t-- > 0;) {
                    const Transition& transition = transitions[t];
                    const Cell& cell = chain_.cellsOf(k)[transition.cell];
                    if (!isPast(cell.lower[0] - layer.mean) || isPast(cell.upper[0] - layer.mean))
                        continue;
                    Local target;
                    if (transition.target == Target::Payment) {
                        target.value = walk_.discount(transition.to);
                    } else if (transition.target == Target::State) {
                        target = {continuation_[transition.to].value,
                                  isPast(layer.floor) ? continuation_[transition.to].slope : 0.0};
                    } else {
                        const auto& [points, best] = layer.switches[transition.to];
                        target = states[chain_.choicesOf(k)[transition.to].firstState +
                                        best[std::count_if(points.begin(), points.end(), isPast)]];
                    }
                    const Real power = cell.power[0],
                               factor =
                                   transition.weight *
                                   (power == 0.0 ? 1.0 : std::exp(power * (layer.mean + point)));
                    states[transition.from].value += factor * target.value;
                    states[transition.from].slope += factor * (target.slope + power * target.value);
                }
            }

            // A jump of the value, or of its slope, meets the density there.
            void cross(Real point, const LineLayer& layer, const LineLayer* previous,
                       const LineLayer* next) {
                const Real deviation = layer.kernel.deviation;
                if (layer.grid.size() == 0 || point < layer.grid.nodes().front() - deviation ||
                    point > layer.grid.nodes().back() + deviation)
                    return;
                continuation_.resize(chain_.statesAfter(layer.index));
                for (Size s = 0; s < continuation_.size(); ++s)
                    continuation_[s] = convolved(point, next->grid, next->of(s), next->kernel);
                evaluate(point, false, layer, below_);
                evaluate(point, true, layer, above_);
                for (Size s = 0; s < atoms_.size(); ++s) {
                    const Local jump{above_[s].value - below_[s].value,
                                     above_[s].slope - below_[s].slope};
                    if (jump.value == 0.0 && jump.slope == 0.0)
                        continue;
                    Local density =
                        previous == nullptr
                            ? Local()
                            : convolved(point, previous->grid,
                                        leaving_.data() + s * previous->grid.size(), layer.kernel);
                    if (atoms_[s] != 0.0) {
                        const Real z = (point - originOf(previous)) / deviation,
                                   own = atoms_[s] * normalDensity(z) / deviation;
                        density = {density.value + own, density.slope - own * z / deviation};
                    }
                    slope_ += density.value * jump.value;
                    curvature_ += density.value * jump.slope - density.slope * jump.value;
                }
            }

            void leave(const LineLayer& layer, const LineLayer* next) {
                const Size k = layer.index, n = layer.grid.size();
                const std::vector<CellOnGrid>& cells = evaluator_.cells(layer);
                setToZeros(leaving_, chain_.statesAfter(k) * n);
                for (const Transition& transition : chain_.transitionsOf(k)) {
                    const CellOnGrid cell = cells[transition.cell];
                    const Real weight = transition.weight,
                               power = chain_.cellsOf(k)[transition.cell].power[0];
                    const Real* from = weights_.data() + transition.from * n;
                    if (transition.target == Target::Payment) {
                        const Real amount =
                            weight * dotProduct(from + cell.first, cell.factors + cell.first,
                                                cell.last - cell.first);
                        adjoint_.discount(transition.to) += amount;
                        slope_ += power * amount * walk_.discount(transition.to);
                        curvature_ += square(power) * amount * walk_.discount(transition.to);
                    } else if (transition.target == Target::State) {
                        cell.addTo(leaving_.data() + transition.to * n, weight, from);
                        for (int derivative = 0;
                             power != 0.0 && chain_.passages.empty() && derivative < 2;
                             ++derivative) {
                            expected_.resize(n);
                            evaluator_.convolution().apply(next->grid, next->of(transition.to),
                                                           layer.grid, expected_.data(),
                                                           next->kernel, derivative);
                            Real amount = 0.0;
                            for (Size i = cell.first; i < cell.last; ++i)
                                amount += weight * power * from[i] * cell.factors[i] * expected_[i];
                            slope_ += derivative == 0 ? amount : 0.0;
                            curvature_ += (derivative == 0 ? power : 2.0) * amount;
                        }
                    } else {
                        const auto& [points, best] = layer.switches[transition.to];
                        for (Size i = 0, first = cell.first; i < best.size(); ++i) {
                            const Size last = i < points.size()
                                                  ? std::clamp(layer.grid.firstNodeFrom(points[i]),
                                                               first, cell.last)
                                                  : cell.last;
                            const Size state =
                                chain_.choicesOf(k)[transition.to].firstState + best[i];
                            CellOnGrid{std::exchange(first, last), last, cell.factors}.addTo(
                                weights_.data() + state * n, weight, from);
                        }
                    }
                }

                // What is put back on the floor no longer feels where it was.
                atoms_.assign(chain_.statesAfter(k), 0.0);
                for (Size s = 0; layer.floor > -infinity && s < atoms_.size(); ++s) {
                    Real *below = leaving_.data() + s * n,
                         *end = below + layer.grid.firstNodeFrom(layer.floor);
                    atoms_[s] = std::accumulate(below, end, 0.0);
                    std::fill(below, end, 0.0);
                    const auto sums = Convolution::withDerivatives(layer.floor, next->grid,
                                                                   next->of(s), next->kernel);
                    slope_ -= atoms_[s] * sums[1];
                    curvature_ -= atoms_[s] * sums[2];
                }
            }

            const Chain& chain_;
            const GaussianWalk& walk_;
            LayerEvaluator& evaluator_;
            Gradient& adjoint_;
            Real slope_ = 0.0, curvature_ = 0.0; // in the present layer's mean
            std::vector<Real> weights_, leaving_, expected_;
            std::vector<Real> atoms_; // weights at the start, or on the floor
            std::vector<Local> continuation_, below_, above_;
        };

    }

    void differentiateLine(const Chain& chain, const GaussianWalk& walk,
                           const std::vector<LineLayer>& layers, LayerEvaluator& evaluator,
                           Gradient& adjoint) {
        ForwardPass(chain, walk, evaluator, adjoint).run(layers);
    }

}
