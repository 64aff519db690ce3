#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <numeric>

namespace QLMBinary::detail {

    Position positionOf(const std::vector<Real>& byKnot, Real value, Position from, Position to) {
        const Size k = std::lower_bound(
                           byKnot.begin() + Size(from) + 1,
                           byKnot.begin() + std::max(Size(std::ceil(to)), Size(from) + 1), value) -
                       byKnot.begin();
        const Real rise = byKnot[k] - byKnot[k - 1];
        return std::clamp(Real(k) - (rise > 0.0 ? (byKnot[k] - value) / rise : 1.0), from, to);
    }

    Diffusion::SensitivityLayout Diffusion::sensitivityLayout() const {
        const Size cash = 2 * knots() + (table ? table->size() : knots());
        const Size rest = cash + 2 * dividends.size();
        return {
            0, knots(), 2 * knots(), cash, cash + dividends.size(), rest, rest + StochasticInputs};
    }

    Real Diffusion::forwardBefore(Position p) const {
        const Size k = Size(std::max(std::ceil(p) - 1.0, 0.0));
        return forwards[k] * std::exp(valueAt(growth, p) - growth[k]);
    }

    Real Diffusion::forwardAfter(Position p) const {
        return p == std::floor(p) ? forwards[Size(p)] : forwardBefore(p);
    }

    void Diffusion::setSpot(Real price) {
        // Of the forward before it. Dividends may ask for more than there is.
        constexpr Real leastLeft = 0.01;
        forwards = {spot = price};
        auto dividend = dividends.begin();
        for (Size k = 1; k < knots(); ++k) {
            Real forward = forwards.back() * std::exp(growth[k] - growth[k - 1]);
            if (dividend != dividends.end() && dividend->knot == k)
                forward = std::max((dividend++)->of(forward), leastLeft * forward);
            forwards.push_back(forward);
        }
    }

    Real Diffusion::scoreOf(const AssetLevel& level) const {
        const Real centre = std::log(forwardAfter(level.position)), x = std::log(level.price),
                   variance = PeriodVariance(*this, 0.0, level.position)(0.5 * (x + centre));
        return variance > 0.0 ? std::fabs(x - centre) / std::sqrt(variance) : infinity;
    }

    const DiscreteDividend* Diffusion::dividendAt(Position p) const {
        const auto found =
            std::find_if(dividends.begin(), dividends.end(),
                         [p](const DiscreteDividend& d) { return Real(d.knot) == p; });
        return found != dividends.end() ? &*found : nullptr;
    }

    Real Diffusion::cashPaidBy(Position p) const {
        Real sum = 0.0;
        for (const DiscreteDividend& dividend : dividends)
            sum += Real(dividend.knot) <= p ? dividend.cash : 0.0;
        return sum;
    }

    bool Diffusion::keepsVanillas() const {
        return isLeveraged() && fitShift == 0.0 &&
               std::all_of(quanto.begin(), quanto.end(), [](Real drift) { return drift == 0.0; });
    }

    Real Diffusion::quantoBy(Position p) const {
        const Time elapsed = valueAt(clock, p);
        return elapsed > 0.0 ? valueAt(quanto, p) *
                                   std::sqrt((valueAt(variances, p) - variances[0]) / elapsed)
                             : 0.0;
    }

    bool Diffusion::mayBeRuinedBy(const DiscreteDividend& dividend, Real deviations) const {
        const auto at = Real(dividend.knot);
        return dividend.cash > 0.0 && std::log(spot / cashPaidBy(at)) + growth[dividend.knot] <
                                          deviations * std::sqrt(variances[dividend.knot]);
    }

    bool Diffusion::mayBeRuined(Real deviations) const {
        return std::any_of(
            dividends.begin(), dividends.end(),
            [&](const DiscreteDividend& dividend) { return mayBeRuinedBy(dividend, deviations); });
    }

    Time Diffusion::ownTimeAt(Time reading) const {
        return paceChanges.empty() ? reading
                                   : valueAt(times, positionOf(clock, reading, 0.0, horizon()));
    }

    PeriodVariance::PeriodVariance(const Diffusion& asset, Position from, Position to)
    : asset_(&asset), from_(from), to_(to),
      elapsed_(valueAt(asset.clock, to) - valueAt(asset.clock, from)) {
        if (!asset.table || !(elapsed_ > 0.0))
            return;
        constexpr Real longPart = 0.4; // of a panel: a longer part needs a third Gauss node
        const VarianceTable& table = *asset.table;
        const Time start = valueAt(asset.clock, from), end = valueAt(asset.clock, to);
        for (Size p = table.panelAt(start); p < table.panels.size() && table.panels[p].from < end;
             ++p) {
            const VarianceTable::Panel& panel = table.panels[p];
            const Part part =
                parts_.emplace_back(Part{p, std::max(start, panel.from), std::min(end, panel.to)});
            const Time length = part.to - part.from;
            const ShortRule& rule =
                gaussLegendre(table.isSpline                                ? 1
                              : length > longPart * (panel.to - panel.from) ? 3
                                                                            : 2);
            for (Size i = 0; !table.isSteady && i < rule.nodes.size(); ++i)
                slices_.emplace_back(
                    length * rule.weights[i],
                    VarianceTable::Slice(table, p, part.from + length * rule.nodes[i]));
        }
        if (table.isSteady)
            slices_.emplace_back(elapsed_,
                                 VarianceTable::Slice(table, table.panels.size() - 1, end));
    }

    Real PeriodVariance::operator()(Real logPrice) const {
        Real sum = 0.0;
        for (const auto& [weight, slice] : slices_)
            sum += weight * std::exp(slice.logVarianceAt(logPrice));
        return slices_.empty() ? elapsed_ : sum;
    }

    std::vector<Real> PeriodVariance::at(const std::vector<Real>& logPrices) const {
        std::vector<Real> sums(logPrices.size(), slices_.empty() ? elapsed_ : 0.0);
        AlignedReals own(padded(sums.size()), 0.0);
        for (const auto& [weight, slice] : slices_) {
            slice.logVariancesAt(logPrices, 0.0, own.data());
            std::fill(own.begin() + std::ptrdiff_t(sums.size()), own.end(), 0.0);
            applyExponential(own.data(), own.size());
            for (Size i = 0; i < sums.size(); ++i)
                sums[i] += weight * own[i];
        }
        return sums;
    }

    void PeriodVariance::addSensitivities(const std::vector<Real>& logPrices,
                                          const std::vector<Real>& masses,
                                          Real* sensitivities) const {
        sensitivities += asset_->sensitivityLayout().variance;
        if (!asset_->table && elapsed_ > 0.0) {
            const Real slope = std::accumulate(masses.begin(), masses.end(), 0.0) / elapsed_;
            forEachDay(from_, to_, [&](Size k, Position from, Position to) {
                sensitivities[k] += slope * (to - from);
            });
        }
        const auto& rule = gaussRule<VarianceTable::times>();
        std::vector<Real> whole(parts_.empty() ? 0 : logPrices.size());
        std::transform(logPrices.begin(), logPrices.begin() + whole.size(), whole.begin(),
                       std::cref(*this));
        for (const Part& part : parts_) {
            const VarianceTable& table = *asset_->table;
            const VarianceTable::Panel& panel = table.panels[part.panel];
            std::vector<VarianceTable::ByTime> byTime(whole.size(), VarianceTable::ByTime{});
            for (Size n = 0; n < rule.nodes.size(); ++n) {
                const Time t = part.from + (part.to - part.from) * rule.nodes[n];
                const VarianceTable::Slice slice(
                    table, table.isSteady ? table.panels.size() - 1 : part.panel, t);
                const VarianceTable::ByTime basis = rule.at(panel.shareOf(t));
                for (Size i = 0; i < whole.size(); ++i) {
                    const Real share = (part.to - part.from) * rule.weights[n] *
                                       std::exp(slice.logVarianceAt(logPrices[i])) / whole[i];
                    for (Size m = 0; m < basis.size(); ++m)
                        byTime[i][m] += masses[i] * share * basis[m];
                }
            }
            for (Size i = 0; i < whole.size(); ++i)
                table.addSensitivities(part.panel, byTime[i], logPrices[i], sensitivities);
        }
    }

}
