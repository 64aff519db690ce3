#include <ql_mbinary/methods/tensor/tensorlayout.hpp>
#include <algorithm>

namespace QLMBinary::detail {
    namespace {

        using Target = Transition::Target;
        constexpr Real mostCoefficients = 1.2e7;

        struct Interval {
            Real lower = infinity, upper = -infinity;
            void include(Real from, Real to) {
                lower = std::min(lower, from);
                upper = std::max(upper, to);
            }
        };

        // Windows span this many deviations.
        Real rangeFor(Real cutoff) {
            return cutoff + 0.6;
        }

        // Infinite unless the cells cut off every power.
        Real largestPayment(const Chain& chain, const GaussianWalk& walk) {
            Real largest = 0.0, carried = 1.0;
            for (Size k = 0; k < chain.layers.size(); ++k) {
                Real passed = 0.0;
                for (const Transition& transition : chain.transitionsOf(k)) {
                    const Cell& cell = chain.cellsOf(k)[transition.cell];
                    Real size = std::fabs(transition.weight);
                    for (Size a = 0; a < mostAxes; ++a)
                        if (cell.power[a] != 0.0)
                            size *= std::exp(cell.power[a] *
                                             (cell.power[a] > 0.0 ? cell.upper[a] : cell.lower[a]));
                    if (transition.target == Target::State)
                        passed = std::max(passed, size);
                    else
                        largest = std::max(largest, carried * size * walk.discount(transition.to));
                }
                carried *= passed;
            }
            return largest;
        }

        // Ripples and wrapped tails reach the window's far end, where the payoff is largest. The
        // constants are several times the worst that the error study has met.
        Real errorAt(Real cutoff, const Chain& chain, const Growth& growth, Real peak) {
            const Real range = rangeFor(cutoff), layers = Real(chain.layers.size());
            const Real farEnd = std::min(
                peak,
                0.1 * growth.scale *
                    std::exp(std::min(growth.deviation * (range + 0.5 * growth.deviation), 300.0)));
            const Real ripple = std::exp(-0.5 * square(cutoff)) / square(cutoff),
                       tail = normalCdf(-range);
            return (growth.scale + farEnd) *
                   (std::sqrt(layers) * (0.5 * ripple + 8.0 * tail) + 4e-15 * (4.0 + layers));
        }

        bool invert(const Matrix3& a, Matrix3& inverse) {
            for (Size i = 0; i < 3; ++i)
                for (Size j = 0; j < 3; ++j)
                    inverse[j][i] = a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3] -
                                    a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3];
            const Real determinant =
                a[0][0] * inverse[0][0] + a[0][1] * inverse[1][0] + a[0][2] * inverse[2][0];
            if (!(determinant > 1e-9 * a[0][0] * a[1][1] * a[2][2]))
                return false;
            for (auto& row : inverse)
                for (Real& entry : row)
                    entry /= determinant;
            return true;
        }

        class Planner {
          public:
            Planner(const Chain& chain, const GaussianWalk& walk, const Growth& growth,
                    TensorLayout& plan)
            : chain_(chain), walk_(walk), growth_(growth), plan_(plan),
              count_(chain.drivers.size()), range_(rangeFor(plan.cutoff)) {
                alive_.fill({0.0, 0.0});
            }

            bool run() {
                for (Size k = 0; k < chain_.layers.size() && alive_[0].lower <= alive_[0].upper;
                     ++k) {
                    TensorLayer layer;
                    if (!readMove(k, layer))
                        return false;
                    const std::array<Interval, 3> support = supportAt(k);
                    std::array<Interval, 3> used;
                    alive_.fill({});
                    for (const Transition& transition : chain_.transitionsOf(k)) {
                        include(k, transition, support, used);
                        if (transition.target == Target::State)
                            include(k, transition, support, alive_);
                    }
                    if (used[0].lower > used[0].upper)
                        break;
                    for (Size a = 0; a < count_; ++a)
                        if (!setAxis(k, a, support[a], used[a], layer))
                            return false;
                    if (Real(layer.size()) * Real(chain_.layers[k].states + 1) > mostCoefficients)
                        return false;
                    plan_.layers.push_back(layer);
                }
                for (Size k = plan_.layers.size(); k-- > 0;) {
                    shareSeries(k);
                    addCost(k);
                }
                return true;
            }

          private:
            bool readMove(Size k, TensorLayer& layer) const {
                const Size first = plan_.firstAxis;
                layer.move[0][0] = 1.0;
                for (Size a = 0; a < count_; ++a)
                    for (Size b = 0; b < count_; ++b)
                        layer.move[first + a][first + b] = chain_.moveCovariance(walk_, k, a, b);
                return invert(layer.move, layer.precision);
            }

            // Powers in the payoff weigh the walk towards one side.
            Interval reach(Size a, const std::array<Real, 3>& covariances) const {
                const Real most = *std::max_element(covariances.begin(), covariances.end());
                const Real least =
                    std::min(0.0, *std::min_element(covariances.begin(), covariances.end()));
                const Real spread = range_ * std::sqrt(covariances[a]);
                return {-spread - growth_.downward * most + growth_.upward * least,
                        spread + growth_.upward * most - growth_.downward * least};
            }

            std::array<Interval, 3> supportAt(Size k) const {
                std::array<Interval, 3> support;
                for (Size a = 0; a < count_; ++a) {
                    std::array<Real, 3> total{}, move{};
                    for (Size b = 0; b < count_; ++b) {
                        total[b] = chain_.covariance(walk_, k, a, b);
                        move[b] = chain_.moveCovariance(walk_, k, a, b);
                    }
                    const Interval whole = reach(a, total), step = reach(a, move);
                    support[a] = {std::max(whole.lower, alive_[a].lower + step.lower),
                                  std::min(whole.upper, alive_[a].upper + step.upper)};
                }
                return support;
            }

            void include(Size k, const Transition& transition, std::array<Interval, 3> part,
                         std::array<Interval, 3>& hull) const {
                const Cell& cell = chain_.cellsOf(k)[transition.cell];
                for (Size a = 0; a < count_; ++a) {
                    const Real mean = chain_.mean(walk_, k, a);
                    part[a] = {std::max(part[a].lower, cell.lower[a] - mean),
                               std::min(part[a].upper, cell.upper[a] - mean)};
                    if (!(part[a].lower < part[a].upper))
                        return;
                }
                for (Size a = 0; a < count_; ++a)
                    hull[a].include(part[a].lower, part[a].upper);
            }

            bool setAxis(Size k, Size a, Interval support, Interval used,
                         TensorLayer& layer) const {
                const Size index = plan_.firstAxis + a;
                // Copies of the density may overlap wherever no cell looks.
                const Real period =
                    std::max(support.upper - used.lower, used.upper - support.lower);
                const Real highest = plan_.cutoff * std::sqrt(layer.precision[index][index]);
                const Real grain = index == 2 ? 4.0 : 2.0;
                const Real modes = grain * std::ceil(highest * period / (2.0 * pi * grain));
                if (!(modes <= 1000.0))
                    return false;
                FourierAxis& axis = layer.axes[index];
                // Spare modes lengthen the period, so that like layers share a series.
                axis = {Size(modes), highest / modes, chain_.mean(walk_, k, a), used.lower,
                        used.upper};
                if (k > 0) {
                    const Real before = plan_.layers.back().axes[index].spacing;
                    if (std::fabs(before - axis.spacing) < 1e-9 * before)
                        axis.spacing = before;
                }
                return true;
            }

            // A cell that keeps everything costs nothing between equal series, which is worth some
            // modes.
            void shareSeries(Size k) {
                const auto transitions = chain_.transitionsOf(k);
                const auto keepsAll = [&](const Transition& t) {
                    return t.target == Target::State && chain_.cellsOf(k)[t.cell].isWhole();
                };
                if (k + 1 == plan_.layers.size() ||
                    std::none_of(transitions.begin(), transitions.end(), keepsAll))
                    return;
                TensorLayer& layer = plan_.layers[k];
                const TensorLayer& next = plan_.layers[k + 1];
                for (Size a = plan_.firstAxis; a < 3; ++a) {
                    const FourierAxis &own = layer.axes[a], &other = next.axes[a];
                    if (other.spacing > own.spacing ||
                        Real(other.modes) * other.spacing < 0.999 * Real(own.modes) * own.spacing)
                        return;
                }
                if (Real(next.size()) > 1.5 * Real(layer.size()))
                    return;
                for (Size a = plan_.firstAxis; a < 3; ++a) {
                    layer.axes[a].modes = next.axes[a].modes;
                    layer.axes[a].spacing = next.axes[a].spacing;
                }
            }

            void addCost(Size k) {
                const TensorLayer& layer = plan_.layers[k];
                const TensorLayer& next = plan_.layers[std::min(k + 1, plan_.layers.size() - 1)];
                const auto size = Real(std::max(layer.size(), next.size()));
                const auto sides =
                    Real(next.axes[0].size() + next.axes[1].size() + next.axes[2].size());
                const Real stored = Real(layer.spectrum().size() * chain_.layers[k].states);
                plan_.bytes += stored * sizeof(Real);
                plan_.work += 1e-9 * stored + 2e-9 * sides * sides * Real(chain_.cellsOf(k).size());
                for (const Transition& transition : chain_.transitionsOf(k)) {
                    const bool isSlanted = !chain_.cellsOf(k)[transition.cell].slants.empty();
                    const Real products = transition.target == Target::State ? sides
                                          : isSlanted                        ? 0.3 * sides
                                                                             : 4.0;
                    plan_.work += 3e-11 * size * products;
                }
            }

            const Chain& chain_;
            const GaussianWalk& walk_;
            const Growth& growth_;
            TensorLayout& plan_;
            Size count_;
            Real range_;
            std::array<Interval, 3> alive_;
        };

        bool hasTensorShape(const Chain& chain) {
            for (Size k = 0; k < chain.layers.size(); ++k)
                for (const Transition& transition : chain.transitionsOf(k)) {
                    const Cell& cell = chain.cellsOf(k)[transition.cell];
                    if (!cell.slants.empty() &&
                        (transition.target != Target::Payment || pivotOf(cell) == mostAxes))
                        return false;
                }
            return chain.choices.empty();
        }

    }

    Size pivotOf(const Cell& cell) {
        Size best = mostAxes;
        for (Size a = 0; a < mostAxes; ++a) {
            const bool isShared =
                std::all_of(cell.slants.begin(), cell.slants.end(),
                            [a](const Cell::Slant& s) { return s.first == a || s.second == a; });
            if (isShared && (best == mostAxes || cell.power[a] != 0.0))
                best = a;
        }
        return best;
    }

    std::optional<TensorLayout> planTensorSweep(const Chain& chain, const GaussianWalk& walk,
                                                const Growth& growth, Real aim) {
        if (!hasTensorShape(chain))
            return std::nullopt;
        TensorLayout plan;
        plan.firstAxis = mostAxes - chain.drivers.size();
        // Below this cutoff second derivatives would be poor.
        const Real peak = largestPayment(chain, walk);
        plan.cutoff = 4.0;
        plan.error = errorAt(plan.cutoff, chain, growth, peak);
        while (plan.error > aim) {
            const Real finer = errorAt(plan.cutoff + 0.05, chain, growth, peak);
            if (!(finer < 0.95 * plan.error))
                break;
            plan.cutoff += 0.05;
            plan.error = finer;
        }
        // Very volatile payoffs magnify rounding so much that sampling does better.
        if (plan.error > std::max(aim, 1e-5 * growth.scale) ||
            !Planner(chain, walk, growth, plan).run())
            return std::nullopt;
        return plan;
    }

}
