#include <ql_mbinary/methods/tensor/tensorpayments.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        bool differInPowerAlone(const Cell& a, const Cell& b, Size pivot) {
            for (Size axis = 0; axis < mostAxes; ++axis)
                if (axis != pivot && a.power[axis] != b.power[axis])
                    return false;
            return a.lower == b.lower && a.upper == b.upper && a.slants == b.slants;
        }

        // A limit on one axis, as a function of the position on the pivot axis.
        struct Line {
            Real level, slope;
        };
        struct Band {
            Size axis;
            Line lower, upper;
        };

        Band bandOf(const Cell::Slant& s, Size pivot, const FourierAxis* axes) {
            const Real centre = axes[s.second].mean + s.slope * axes[s.first].mean;
            const Real from = s.lower - centre, to = s.upper - centre;
            if (s.first == pivot)
                return {s.second, {from, -s.slope}, {to, -s.slope}};
            const Real slope = -1.0 / s.slope;
            return {s.first,
                    {std::min(from / s.slope, to / s.slope), slope},
                    {std::max(from / s.slope, to / s.slope), slope}};
        }

    }

    TensorPayments::TensorPayments(const Chain& chain, const TensorLayout& layout, Size layer,
                                   Size state)
    : layout_(layout), layer_(layout.layers[layer]), cells_(chain.cellsOf(layer)) {
        std::vector<Group> groups;
        for (const Transition& transition : chain.transitionsOf(layer)) {
            if (transition.from != state || transition.target != Transition::Target::Payment)
                continue;
            const Cell& cell = cells_[transition.cell];
            const Size pivot = cell.slants.empty() ? mostAxes : pivotOf(cell);
            auto group = std::find_if(groups.begin(), groups.end(), [&](const Group& g) {
                return differInPowerAlone(*g.cell, cell, g.pivot);
            });
            if (group == groups.end())
                group = groups.insert(group, {&cell, pivot, {}, {}, {}});
            group->transitions.push_back(&transition);
        }
        for (Group& group : groups) {
            placeNodes(group);
            terms_ += group.nodes.size();
        }
        terms_ = padded(terms_);
        for (Size a = 0; a < 3; ++a)
            factors_[a].assign(layer_.axes[a].size() * terms_, 0.0);
        Size first = 0;
        for (const Group& group : groups) {
            fill(group, first);
            first += group.nodes.size();
        }
    }

    Stretch TensorPayments::stretchAt(const Group& group, Size axis, Real node) const {
        const Cell& cell = *group.cell;
        const FourierAxis* axes = &layer_.axes[layout_.firstAxis];
        Stretch result = axes[axis].stretch(cell.lower[axis], cell.upper[axis], cell.power[axis]);
        for (const Cell::Slant& slant : cell.slants)
            if (const Band band = bandOf(slant, group.pivot, axes); band.axis == axis) {
                result.lower = std::max(result.lower, band.lower.level + band.lower.slope * node);
                result.upper = std::min(result.upper, band.upper.level + band.upper.slope * node);
            }
        return result;
    }

    void TensorPayments::placeNodes(Group& group) const {
        if (group.pivot == mostAxes) {
            group.nodes = {0.0};
            return;
        }
        const Cell& cell = *group.cell;
        const Size first = layout_.firstAxis;
        const FourierAxis* axes = &layer_.axes[first];
        const Stretch range = stretchAt(group, group.pivot, 0.0);

        // The integrand kinks where limits cross; at the window's own it is next to nothing.
        std::vector<Real> breaks{range.lower, range.upper};
        std::array<std::vector<Line>, 3> lines;
        for (const Cell::Slant& slant : cell.slants) {
            const Band band = bandOf(slant, group.pivot, axes);
            const Real mean = axes[band.axis].mean;
            auto& known = lines[first + band.axis];
            if (known.empty())
                known = {{cell.lower[band.axis] - mean, 0.0}, {cell.upper[band.axis] - mean, 0.0}};
            for (const Line& line : {band.lower, band.upper}) {
                for (const Line& other : known)
                    if (const Real cross = (other.level - line.level) / (line.slope - other.slope);
                        cross > range.lower && cross < range.upper)
                        breaks.push_back(cross);
                known.push_back(line);
            }
        }
        if (!(range.lower < range.upper))
            return;
        std::sort(breaks.begin(), breaks.end());

        // The fastest that the density can vary along any edge of the cell.
        lines[first + group.pivot] = {{0.0, 1.0}};
        for (auto& known : lines)
            if (known.empty())
                known.push_back({0.0, 0.0});
        Real steepest = 0.0;
        for (const Line& x : lines[0])
            for (const Line& y : lines[1])
                for (const Line& z : lines[2]) {
                    const std::array<Real, 3> edge{x.slope, y.slope, z.slope};
                    Real form = 0.0;
                    for (Size i = 0; i < 9; ++i)
                        form += edge[i / 3] * layer_.precision[i / 3][i % 3] * edge[i % 3];
                    steepest = std::max(steepest, form);
                }
        // A panel spans 33 radians of the fastest mode, which the move has damped to the ripple.
        const Real widest = 33.0 / (layout_.cutoff * std::sqrt(steepest));

        const PanelRule& rule = gaussLegendre();
        for (Size b = 1; b < breaks.size(); ++b) {
            const Real length = breaks[b] - breaks[b - 1], panels = std::ceil(length / widest);
            for (Size p = 0; p < Size(panels); ++p)
                for (Size i = 0; i < panelSize; ++i) {
                    const Real node = breaks[b - 1] + length * (Real(p) + rule.nodes[i]) / panels;
                    bool isInside = true;
                    for (Size a = 0; a + first < 3; ++a) {
                        const Stretch s = stretchAt(group, a, node);
                        isInside = isInside && s.lower < s.upper;
                    }
                    if (!isInside)
                        continue;
                    group.nodes.push_back(node);
                    group.weights.push_back(length * rule.weights[i] / panels);
                }
        }
    }

    void TensorPayments::fill(const Group& group, Size firstTerm) {
        const Size first = layout_.firstAxis;
        for (Size n = 0; n < group.nodes.size(); ++n) {
            const Size term = firstTerm + n;
            const Real node = group.nodes[n];
            for (Size a = 0; a < 3; ++a) {
                if (a == first + group.pivot)
                    layer_.axes[a].evaluate(node, &factors_[a][term], terms_);
                else
                    layer_.axes[a].integrate(a < first ? Stretch{}
                                                       : stretchAt(group, a - first, node),
                                             &factors_[a][term], terms_);
            }
            for (const Transition* transition : group.transitions) {
                Real weight = transition->weight;
                if (group.pivot != mostAxes)
                    weight *=
                        group.weights[n] * std::exp(cells_[transition->cell].power[group.pivot] *
                                                    (layer_.axes[first + group.pivot].mean + node));
                shares_.push_back({term, transition->to, weight});
            }
        }
    }

    void TensorPayments::addAmounts(const Real* density, GaussianWalk& amounts) const {
        if (shares_.empty())
            return;
        const Size n0 = layer_.axes[0].size(), n1 = layer_.axes[1].size(),
                   n2 = layer_.axes[2].size();
        AlignedReals bySlab(n0 * terms_, 0.0);
        forEachTask(n0, 3e-11 * Real(layer_.size() * terms_), [&](Size i) {
            AlignedReals rows(n1 * terms_);
            multiply(n1, n2, terms_, {density + i * n1 * n2, n2}, {factors_[2].data(), terms_},
                     {rows.data(), terms_}, Update::Overwrite);
            addProducts(n1, terms_, rows.data(), factors_[1].data(), &bySlab[i * terms_]);
        });
        AlignedReals byTerm(terms_, 0.0);
        addProducts(n0, terms_, bySlab.data(), factors_[0].data(), byTerm.data());
        for (const Share& share : shares_)
            amounts.discount(share.payment) += share.weight * byTerm[share.term];
    }

    void TensorPayments::addValues(const GaussianWalk& walk, Real* values) const {
        if (shares_.empty())
            return;
        const Size n0 = layer_.axes[0].size(), n1 = layer_.axes[1].size(),
                   n2 = layer_.axes[2].size();
        std::vector<Real> weights(terms_, 0.0);
        for (const Share& share : shares_)
            weights[share.term] += share.weight * walk.discount(share.payment);
        const Size used = shares_.back().term + 1;
        AlignedReals last(used * n2);
        for (Size t = 0; t < used; ++t)
            for (Size j = 0; j < n2; ++j)
                last[t * n2 + j] = weights[t] * factors_[2][j * terms_ + t];
        forEachTask(n0, 3e-11 * Real(layer_.size() * used), [&](Size i) {
            AlignedReals rows(n1 * terms_, 0.0);
            for (Size j = 0; j < n1; ++j)
                addProducts(1, terms_, &factors_[0][i * terms_], &factors_[1][j * terms_],
                            &rows[j * terms_]);
            multiply(n1, used, n2, {rows.data(), terms_}, {last.data(), n2},
                     {values + i * n1 * n2, n2}, Update::Add);
        });
    }

}
