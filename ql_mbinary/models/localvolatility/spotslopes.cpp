#include <ql_mbinary/models/localvolatility/spotslopes.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>

namespace QLMBinary::detail {

    SpotSlopes::SpotSlopes(std::shared_ptr<const VarianceTable> table, SmileDynamics dynamics,
                           Real step, const Reader& read)
    : table_(std::move(table)), followsSpot_(dynamics == SmileDynamics::StickyMoneyness),
      first_(table_->size(), 0.0), second_(first_) {
        if (!read)
            return;
        const std::vector<Real> down = read(-step), middle = read(0.0), up = read(step);
        for (Size i = 0; i < first_.size(); ++i) {
            // A variance that changes e-fold in a step is next to an arbitrage, and has no slope.
            if (!(std::fabs(up[i] - middle[i]) < 1.0 && std::fabs(down[i] - middle[i]) < 1.0))
                continue;
            first_[i] = 0.5 * (up[i] - down[i]) / step;
            second_[i] = (up[i] - 2.0 * middle[i] + down[i]) / square(step);
        }
    }

    std::shared_ptr<const VarianceTable> SpotSlopes::tableAt(Real y) const {
        const auto moved = std::make_shared<VarianceTable>(*table_);
        for (VarianceTable::Panel& panel : moved->panels)
            for (Real& edge : panel.edges)
                edge += followsSpot_ ? y : 0.0;
        Size i = 0;
        for (VarianceTable::Cell& cell : moved->cells) {
            for (Real& value : cell.values) {
                value += y * (first_[i] + 0.5 * y * second_[i]);
                ++i;
            }
            cell.bound();
        }
        moved->isSteady = moved->isSteady && std::all_of(first_.begin(), first_.end(),
                                                         [](Real slope) { return slope == 0.0; });
        return moved;
    }

    void SpotSlopes::addSlopesAt(Real y, Real* changes) const {
        for (Size i = 0; i < first_.size(); ++i)
            changes[i] += first_[i] + y * second_[i];
        if (!followsSpot_)
            return;
        const std::shared_ptr<const VarianceTable> table = tableAt(y);
        for (const VarianceTable::Panel& panel : table->panels)
            for (Size c = 0; c < panel.cells(); ++c)
                for (Size m = 0; m < VarianceTable::times; ++m) {
                    const Real* values =
                        &table->cells[panel.firstCell + c].values[m * VarianceTable::prices];
                    for (Real slope : gaussRule<VarianceTable::prices>().slopesOf(values))
                        *changes++ -= slope / (panel.edges[c + 1] - panel.edges[c]);
                }
    }

    SpotSlopes fittedSpotSlopes(const LocalAsset& asset, SmileDynamics dynamics) {
        const Smile::Neighbours& neighbours = asset.smile->neighbours(dynamics);
        return {asset.table, dynamics, neighbours.step, [&](Real y) {
                    const VolatilitySpline& spline = y > 0.0   ? neighbours.up
                                                     : y < 0.0 ? neighbours.down
                                                               : asset.smile->spline();
                    std::vector<Real> values(asset.table->size(), 0.0);
                    addAtNodes(asset, spline, spline.coefficients, values.data());
                    return values;
                }};
    }

}
