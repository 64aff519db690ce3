#include <ql_mbinary/methods/tensor/tensorlayout.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        using Target = Transition::Target;

        struct Interval {
            Real lower = infinity, upper = -infinity;
            void include(Real from, Real to) {
                lower = std::min(lower, from);
                upper = std::max(upper, to);
            }
        };

        bool invert(const Matrix3& a, Matrix3& inverse) {
            for (Size i = 0; i < 3; ++i)
                for (Size j = 0; j < 3; ++j)
                    inverse[j][i] = a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3] -
                                    a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3];
            const Real determinant =
                a[0][0] * inverse[0][0] + a[0][1] * inverse[1][0] + a[0][2] * inverse[2][0];
            // Nearer to singular than this, no memory would hold the modes.
            if (!(determinant > 1e-9 * a[0][0] * a[1][1] * a[2][2]))
                return false;
            for (auto& row : inverse)
                for (Real& entry : row)
                    entry /= determinant;
            return true;
        }

        class LayoutBuilder {
          public:
            LayoutBuilder(const Chain& chain, const GaussianWalk& walk, const Growth& growth,
                          TensorLayout& layout)
            : chain_(chain), walk_(walk), growth_(growth), layout_(layout),
              count_(chain.drivers.size()), range_(rangeFor(layout.cutoff)) {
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
                        setAxis(k, a, support[a], used[a], layer);
                    layout_.layers.push_back(layer);
                }
                for (Size k = layout_.layers.size(); k-- > 0;) {
                    shareSeries(k);
                    addCost(k);
                }
                return true;
            }

          private:
            bool readMove(Size k, TensorLayer& layer) const {
                const Size first = layout_.firstAxis;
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

            void setAxis(Size k, Size a, Interval support, Interval used,
                         TensorLayer& layer) const {
                const Size index = layout_.firstAxis + a;
                // Copies of the density may overlap wherever no cell looks.
                const Real period =
                    std::max(support.upper - used.lower, used.upper - support.lower);
                const Real highest = layout_.cutoff * std::sqrt(layer.precision[index][index]);
                const Real grain = index == 2 ? 4.0 : 2.0;
                // The cap keeps sizes in range; it is far beyond any memory.
                const Real modes =
                    std::min(1e5, grain * std::ceil(highest * period / (2.0 * pi * grain)));
                FourierAxis& axis = layer.axes[index];
                // Spare modes lengthen the period, so that like layers share a series.
                axis = {Size(modes), highest / modes, chain_.mean(walk_, k, a), used.lower,
                        used.upper};
                if (k > 0) {
                    const Real before = layout_.layers.back().axes[index].spacing;
                    if (std::fabs(before - axis.spacing) < 1e-9 * before)
                        axis.spacing = before;
                }
            }

            // A whole cell costs nothing between equal series, which is worth some modes.
            void shareSeries(Size k) {
                const auto transitions = chain_.transitionsOf(k);
                const auto keepsAll = [&](const Transition& t) {
                    return t.target == Target::State && chain_.cellsOf(k)[t.cell].isWhole();
                };
                if (k + 1 == layout_.layers.size() ||
                    std::none_of(transitions.begin(), transitions.end(), keepsAll))
                    return;
                TensorLayer& layer = layout_.layers[k];
                const TensorLayer& next = layout_.layers[k + 1];
                for (Size a = layout_.firstAxis; a < 3; ++a) {
                    const FourierAxis &own = layer.axes[a], &other = next.axes[a];
                    if (other.spacing > own.spacing ||
                        Real(other.modes) * other.spacing < 0.999 * Real(own.modes) * own.spacing)
                        return;
                }
                if (Real(next.size()) > 1.5 * Real(layer.size()))
                    return;
                for (Size a = layout_.firstAxis; a < 3; ++a) {
                    layer.axes[a].modes = next.axes[a].modes;
                    layer.axes[a].spacing = next.axes[a].spacing;
                }
            }

            void addCost(Size k) {
                const TensorLayer& layer = layout_.layers[k];
                const TensorLayer& next =
                    layout_.layers[std::min(k + 1, layout_.layers.size() - 1)];
                const auto size = Real(std::max(layer.size(), next.size()));
                const auto sides =
                    Real(next.axes[0].size() + next.axes[1].size() + next.axes[2].size());
                const Real stored = Real(layer.spectrum().size() * chain_.layers[k].states);
                // Two layers, a scratch tensor, and the matrices of a passage.
                layout_.bytes = std::max(
                    layout_.bytes, sizeof(Real) * (2.0 * stored + size + 2.0 * sides * sides));
                layout_.bytesWithAdjoint += sizeof(Real) * stored;
                // As timed: damping a coefficient, an entry of a matrix, and a product.
                layout_.work +=
                    1e-9 * stored + 2e-9 * sides * sides * Real(chain_.cellsOf(k).size());
                for (const Transition& transition : chain_.transitionsOf(k)) {
                    const bool isSlanted = !chain_.cellsOf(k)[transition.cell].slants.empty();
                    const Real products = transition.target == Target::State ? sides
                                          : isSlanted                        ? 0.3 * sides
                                                                             : 4.0;
                    layout_.work += 3e-11 * size * products;
                }
            }

            const Chain& chain_;
            const GaussianWalk& walk_;
            const Growth& growth_;
            TensorLayout& layout_;
            Size count_;
            Real range_;
            std::array<Interval, 3> alive_;
        };

    }

    bool hasTensorShape(const Chain& chain) {
        for (Size k = 0; k < chain.layers.size(); ++k)
            for (const Transition& transition : chain.transitionsOf(k)) {
                const Cell& cell = chain.cellsOf(k)[transition.cell];
                if (!cell.slants.empty() &&
                    (transition.target != Target::Payment || pivotOf(cell) == mostAxes))
                    return false;
            }
        return true;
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

    std::optional<TensorLayout> layOutTensors(const Chain& chain, const GaussianWalk& walk,
                                              const Growth& growth, Real cutoff) {
        TensorLayout layout;
        layout.firstAxis = mostAxes - chain.drivers.size();
        layout.cutoff = cutoff;
        return LayoutBuilder(chain, walk, growth, layout).run() ? std::optional(std::move(layout))
                                                                : std::nullopt;
    }

}
