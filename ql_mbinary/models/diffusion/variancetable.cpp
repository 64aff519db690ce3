#include <ql_mbinary/models/diffusion/variancetable.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    std::pair<Size, Real> VarianceTable::Panel::locate(Real logPrice) const {
        const Size cell =
            std::upper_bound(edges.begin() + 1, edges.end() - 1, logPrice) - edges.begin() - 1;
        return {cell,
                std::clamp((logPrice - edges[cell]) / (edges[cell + 1] - edges[cell]), 0.0, 1.0)};
    }

    void VarianceTable::Cell::bound() {
        const auto [least, most] = std::minmax_element(values.begin(), values.end());
        // Between its nodes a smooth cell may pass them by a share of their range; but no jump
        // counts for more than a factor of twenty in the variance.
        constexpr Real overshoot = 0.2, widestRange = 3.0;
        const Real margin = overshoot * std::min(*most - *least, widestRange);
        lowest = *least - margin;
        highest = *most + margin;
    }

    VarianceTable::Slice::Slice(const VarianceTable& table, Size panel, Time t)
    : panel_(&table.panels[panel]), cells_(&table.cells[panel_->firstCell]),
      values_(panel_->cells(), ByPrice{}) {
        const ByTime weights = gaussRule<times>().at(std::clamp(panel_->shareOf(t), 0.0, 1.0));
        for (Size c = 0; c < values_.size(); ++c)
            for (Size m = 0; m < times; ++m)
                for (Size j = 0; j < prices; ++j)
                    values_[c][j] += weights[m] * cells_[c].values[m * prices + j];
    }

    Real VarianceTable::Slice::logVarianceAt(Real logPrice) const {
        const auto [cell, share] = panel_->locate(logPrice);
        return std::clamp(gaussRule<prices>().valueAt(share, values_[cell].data()),
                          cells_[cell].lowest, cells_[cell].highest);
    }

    // Each cell's polynomial is put in Newton's form, for Horner's rule.
    void VarianceTable::Slice::logVariancesAt(const std::vector<Real>& points, Real offset,
                                              Real* results) const {
        const auto indexOf = [&](Size first, Size edge) {
            return Size(std::lower_bound(points.begin() + first, points.end(),
                                         panel_->edges[edge] - offset) -
                        points.begin());
        };
        static const ByPrice nodes = gaussRule<prices>().nodes;
        static const auto inverseGaps = [] {
            std::array<ByPrice, prices> result{};
            for (Size order = 1; order < prices; ++order)
                for (Size j = order; j < prices; ++j)
                    result[order][j] = 1.0 / (nodes[j] - nodes[j - order]);
            return result;
        }();
        Size first = indexOf(0, 0);
        std::fill_n(results, first, logVarianceAt(panel_->edges.front()));
        for (Size cell = 0; cell < values_.size(); ++cell) {
            const Size last = indexOf(first, cell + 1);
            ByPrice differences = values_[cell];
            for (Size order = 1; order < prices; ++order)
                for (Size j = prices - 1; j >= order; --j)
                    differences[j] = (differences[j] - differences[j - 1]) * inverseGaps[order][j];
            const Real from = panel_->edges[cell] - offset,
                       unit = 1.0 / (panel_->edges[cell + 1] - panel_->edges[cell]),
                       lowest = cells_[cell].lowest, highest = cells_[cell].highest;
            const ByPrice own = nodes;
            for (; first < last; ++first) {
                const Real share = (points[first] - from) * unit;
                Real value = differences[prices - 1];
                for (Size j = prices - 1; j-- > 0;)
                    value = differences[j] + (share - own[j]) * value;
                results[first] = std::min(std::max(value, lowest), highest);
            }
        }
        std::fill(results + first, results + points.size(), logVarianceAt(panel_->edges.back()));
    }

    Size VarianceTable::panelAt(Time t) const {
        return std::partition_point(panels.begin(), panels.end() - 1,
                                    [t](const Panel& panel) { return panel.to <= t; }) -
               panels.begin();
    }

    Real VarianceTable::logVarianceAt(Time t, Real logPrice) const {
        const Panel& panel = panels[panelAt(t)];
        const auto [index, share] = panel.locate(logPrice);
        const Cell& cell = cells[panel.firstCell + index];
        const ByPrice weights = gaussRule<prices>().at(share);
        ByTime column;
        for (Size m = 0; m < times; ++m)
            column[m] = Lagrange<prices>::dot(weights, &cell.values[m * prices]);
        return std::clamp(gaussRule<times>().valueAt(panel.shareOf(t), column.data()), cell.lowest,
                          cell.highest);
    }

    void VarianceTable::addSensitivities(Size panel, const ByTime& masses, Real logPrice,
                                         Real* sensitivities) const {
        const auto [cell, share] = panels[panel].locate(logPrice);
        const ByPrice weights = gaussRule<prices>().at(share);
        sensitivities += (panels[panel].firstCell + cell) * cellSize;
        for (Size m = 0; m < times; ++m)
            for (Size j = 0; j < prices; ++j)
                sensitivities[m * prices + j] += masses[m] * weights[j];
    }

}
