#include <ql_mbinary/models/localdirections.hpp>
#include <ql_mbinary/models/local/dupire.hpp>
#include <ql_mbinary/models/local/fittedtable.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        void addForwards(const LocalWalk& walk, Size a, const std::vector<Real>& growth,
                         const std::vector<Drop>& drops, std::vector<Real>& direction) {
            const LocalAsset& asset = walk.asset(a);
            const LocalAsset::Exposures places = asset.exposures();
            Real* changes = walk.exposuresOf(a, direction);
            for (Size k = 1; k < asset.knots(); ++k)
                changes[places.growth + k] += growth[k] - growth[k - 1];
            for (Size i = 0; i < drops.size(); ++i) {
                changes[places.cash + i] += drops[i].cash;
                changes[places.fraction + i] += drops[i].fraction;
            }
            if (asset.dupire)
                asset.dupire->addCarry(asset, growth, drops, changes + places.variance);
        }

        void addSpline(const LocalWalk& walk, Size a, const Smile::Coefficients& slopes,
                       std::vector<Real>& direction) {
            const LocalAsset& asset = walk.asset(a);
            addAtNodes(asset, asset.smile->spline(), slopes,
                       walk.exposuresOf(a, direction) + asset.exposures().variance);
        }

        //! A smile's days count from its own date.
        Real daysSinceFit(const LocalAsset& asset) {
            return asset.times[1] * daysPerYear;
        }

        Smile::Coefficients slopesInRates(const LocalAsset& asset, const Hat& inDays) {
            const Smile& smile = *asset.smile;
            if (std::isinf(inDays.left) && std::isinf(inDays.right))
                return smile.slopesInRate();
            return smile.slopesAlong([&](Real amount) {
                return withRatesRaised(smile.carry(), smile.spline().lastExpiry(), [&](Real days) {
                    return amount * inDays.at(days - daysSinceFit(asset));
                });
            });
        }

        std::vector<Drop> unchanged(std::vector<Drop> drops) {
            for (Drop& drop : drops)
                drop.cash = drop.fraction = 0.0;
            return drops;
        }

        void addRate(const LocalWalk& walk, Size a, const Hat& inDays,
                     std::vector<Real>& direction) {
            const LocalAsset& asset = walk.asset(a);
            std::vector<Real> growth(asset.knots(), 0.0);
            for (Size k = 1; k < growth.size(); ++k)
                growth[k] = asset.accruals[k - 1].rateShift(walk.days()[k], inDays);
            addForwards(walk, a, growth, unchanged(asset.drops), direction);
            if (asset.smile)
                addSpline(walk, a, slopesInRates(asset, inDays), direction);
        }

    }

    void addVolatility(const LocalWalk& walk, Size a, const Hat& inDays, const Hat& inStrike,
                       std::vector<Real>& direction) {
        const LocalAsset& asset = walk.asset(a);
        Real* changes = walk.exposuresOf(a, direction) + asset.exposures().variance;
        if (!asset.table) {
            Real before = 0.0;
            for (Size k = 1; k < asset.knots(); ++k) {
                const Real now = inDays.at(walk.days()[k]) * inStrike.at(asset.strike) * 2.0 *
                                 std::sqrt(asset.clock[k] * asset.accruals[k - 1].own.time);
                changes[k] += now - std::exchange(before, now);
            }
            return;
        }
        if (asset.smile)
            return addSpline(walk, a, asset.smile->slopesAlong([&](const Vanilla& option) {
                return inDays.at(option.time * daysPerYear - daysSinceFit(asset)) *
                       inStrike.at(option.strike);
            }),
                             direction);
        // Beyond the knots its time keeps its mean rate.
        const auto timeOf = [&](Real day) {
            return std::isinf(day) ? day
                   : day <= 0.0 || day >= walk.days().back()
                       ? asset.times[1] +
                             (asset.times.back() - asset.times[1]) * day / walk.days().back()
                       : valueAt(asset.times, positionOf(walk.days(), day, 1.0, asset.horizon())) +
                             1e-12 * day;
        };
        const Hat inTime{timeOf(inDays.left), timeOf(inDays.peak), timeOf(inDays.right)};
        if (asset.dupire)
            return asset.dupire->addShift(asset, inTime, inStrike, changes);
        for (const VarianceTable::Panel& panel : asset.table->panels) {
            const Time from = asset.ownTimeAt(panel.from), to = asset.ownTimeAt(panel.to);
            // The table's volatility is per unit of the clock, and the shift is per year.
            const Real unit = std::sqrt((to - from) / (panel.to - panel.from));
            for (Size c = 0; c < panel.cells(); ++c) {
                const VarianceTable::Cell& cell = asset.table->cells[panel.firstCell + c];
                VarianceTable::ByPrice shape;
                for (Size j = 0; j < shape.size(); ++j)
                    shape[j] = inStrike.at(
                        std::exp(panel.edges[c] + (panel.edges[c + 1] - panel.edges[c]) *
                                                      gaussRule<VarianceTable::prices>().nodes[j]));
                for (Size m = 0, i = 0; m < VarianceTable::times; ++m) {
                    const Real height =
                        unit *
                        inTime.at(from + (to - from) * gaussRule<VarianceTable::times>().nodes[m]);
                    for (Size j = 0; j < shape.size(); ++j, ++i, ++changes)
                        if (height * shape[j] > 0.0)
                            *changes += 2.0 * height * shape[j] *
                                        std::min(std::exp(-0.5 * cell.values[i]), 1e3);
                }
            }
        }
    }

    void addCarry(const LocalWalk& walk, Size a, BlackScholesWalk::Carry parameter,
                  std::vector<Real>& direction) {
        using Carry = BlackScholesWalk::Carry;
        const LocalAsset& asset = walk.asset(a);
        if (parameter == Carry::Rate)
            return addRate(walk, a, {}, direction);
        if (parameter == Carry::Dividend) {
            std::vector<Real> growth(asset.knots(), 0.0);
            for (Size k = 1; k < growth.size(); ++k)
                growth[k] = -asset.accruals[k - 1].dividendTime;
            if (asset.smile) {
                Smile::Coefficients slopes = asset.smile->slopesInRate();
                for (Real& slope : slopes)
                    slope = -slope;
                addSpline(walk, a, slopes, direction);
            }
            return addForwards(walk, a, growth, unchanged(asset.drops), direction);
        }
        const std::vector<Real>& quanto =
            parameter == Carry::ExchangeVolatility ? asset.exchangeSlopes : asset.exchangeOverlap;
        for (Size k = 1; k < asset.knots(); ++k)
            walk.exposuresOf(a, direction)[asset.exposures().quanto + k] +=
                quanto[k] - quanto[k - 1];
    }

    void addRates(const LocalWalk& walk, const Hat& inDays, std::vector<Real>& direction) {
        for (Size a = 0; a < walk.assets(); ++a)
            if (!walk.asset(a).isQuanto)
                addRate(walk, a, inDays, direction);
    }

    void addRefitToDividend(const LocalWalk& walk, Size a, const MarketSnapshot::Dividend& change,
                            std::vector<Real>& direction) {
        const Smile& smile = *walk.asset(a).smile;
        const Time t = smile.timeOf(change.date);
        if (t > smile.spline().lastExpiry())
            return;
        // In cash, a step is a share of the spot, as it is for a fraction.
        const Real unit = change.cash > 0.0 ? smile.carry().spot : 1.0;
        Smile::Coefficients slopes = smile.slopesAlong([&](Real amount) {
            Carry carry = smile.carry();
            carry.add({t, unit * amount * change.cash, amount * change.fraction});
            return carry;
        });
        for (Real& slope : slopes)
            slope /= unit;
        addSpline(walk, a, slopes, direction);
    }

    void addDrop(const LocalWalk& walk, Size a, const Drop& change, std::vector<Real>& direction) {
        std::vector<Drop> drops = unchanged(walk.asset(a).drops);
        for (Drop& drop : drops)
            drop = drop.knot == change.knot ? change : drop;
        addForwards(walk, a, std::vector<Real>(walk.asset(a).knots(), 0.0), drops, direction);
    }

}
