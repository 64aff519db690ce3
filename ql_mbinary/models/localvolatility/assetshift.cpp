#include <ql_mbinary/models/localvolatility/assetshift.hpp>
#include <ql_mbinary/models/localvolatility/dupire.hpp>
#include <ql_mbinary/models/localvolatility/fittedtable.hpp>

namespace QLMBinary::detail {

    namespace {

        std::vector<DiscreteDividend> unchanged(std::vector<DiscreteDividend> dividends) {
            for (DiscreteDividend& dividend : dividends)
                dividend.cash = dividend.fraction = 0.0;
            return dividends;
        }

    }

    void AssetShift::addVolatility(const Hat& inDays, const Hat& inStrike) {
        if (!asset_.table)
            addToTotalVariances(inDays, inStrike.at(asset_.strike));
        else if (asset_.smile)
            addSpline(asset_.smile->slopesAlong([&](const Vanilla& option) {
                return inDays.at(option.time * daysPerYear - daysSinceFit()) *
                       inStrike.at(option.strike);
            }));
        else if (asset_.dupire)
            asset_.dupire->addShift(asset_, inOwnTime(inDays), inStrike, rates_ + layout_.variance);
        else
            addToLocalVolatilities(inOwnTime(inDays), inStrike);
    }

    void AssetShift::addToTotalVariances(const Hat& inDays, Real height) {
        Real before = 0.0;
        for (Size k = 1; k < asset_.knots(); ++k) {
            const Real now = inDays.at(days_[k]) * height * 2.0 *
                             std::sqrt(asset_.clock[k] * asset_.accruals[k - 1].own.time);
            rates_[layout_.variance + k] += now - std::exchange(before, now);
        }
    }

    Hat AssetShift::inOwnTime(const Hat& inDays) const {
        // Years for each day, which keep a hat's corners apart where the day counter stands still.
        constexpr Time leastPace = 1e-12;
        const std::vector<Time>& times = asset_.times;
        const auto timeOf = [&](Real day) {
            if (std::isinf(day))
                return day;
            // Beyond the knots, time keeps its mean rate.
            if (day <= 0.0 || day >= days_.back())
                return times[1] + (times.back() - times[1]) * day / days_.back();
            return valueAt(times, positionOf(days_, day, 1.0, asset_.horizon())) + leastPace * day;
        };
        return {timeOf(inDays.left), timeOf(inDays.peak), timeOf(inDays.right)};
    }

    // The table holds the logarithm of the variance, whose slope in the volatility is 2 / sigma.
    void AssetShift::addToLocalVolatilities(const Hat& inTime, const Hat& inStrike) {
        // That slope has no limit where the volatility vanishes.
        constexpr Volatility leastVolatility = 1e-3;
        Real* rate = rates_ + layout_.variance;
        for (const VarianceTable::Panel& panel : asset_.table->panels) {
            const Time from = asset_.ownTimeAt(panel.from), to = asset_.ownTimeAt(panel.to);
            // The table's volatility is per unit of the clock, and the shift is per year.
            const Real unit = std::sqrt((to - from) / (panel.to - panel.from));
            for (Size c = 0; c < panel.cells(); ++c) {
                const VarianceTable::Cell& cell = asset_.table->cells[panel.firstCell + c];
                VarianceTable::ByPrice shape;
                for (Size j = 0; j < shape.size(); ++j)
                    shape[j] = inStrike.at(
                        std::exp(panel.edges[c] + (panel.edges[c + 1] - panel.edges[c]) *
                                                      gaussRule<VarianceTable::prices>().nodes[j]));
                for (Size m = 0, i = 0; m < VarianceTable::times; ++m) {
                    const Real height =
                        unit *
                        inTime.at(from + (to - from) * gaussRule<VarianceTable::times>().nodes[m]);
                    for (Size j = 0; j < shape.size(); ++j, ++i, ++rate)
                        if (height * shape[j] > 0.0)
                            *rate += 2.0 * height * shape[j] /
                                     std::max(std::exp(0.5 * cell.values[i]), leastVolatility);
                }
            }
        }
    }

    void AssetShift::addRate(const Hat& inDays) {
        std::vector<Real> growth(asset_.knots(), 0.0);
        for (Size k = 1; k < growth.size(); ++k)
            growth[k] = asset_.accruals[k - 1].rateShift(days_[k], inDays);
        addForwards(growth, unchanged(asset_.dividends));
        if (!asset_.smile)
            return;
        const Smile& smile = *asset_.smile;
        if (std::isinf(inDays.left) && std::isinf(inDays.right))
            return addSpline(smile.slopesInRate());
        addSpline(smile.slopesAlong([&](Real amount) {
            return withRatesRaised(smile.carry(), smile.spline().lastExpiry(), [&](Real days) {
                return amount * inDays.at(days - daysSinceFit());
            });
        }));
    }

    void AssetShift::addDividendYield() {
        std::vector<Real> growth(asset_.knots(), 0.0);
        for (Size k = 1; k < growth.size(); ++k)
            growth[k] = -asset_.accruals[k - 1].dividendTime;
        if (asset_.smile) {
            Smile::Coefficients slopes = asset_.smile->slopesInRate();
            for (Real& slope : slopes)
                slope = -slope;
            addSpline(slopes);
        }
        addForwards(growth, unchanged(asset_.dividends));
    }

    void AssetShift::addQuanto(const std::vector<Real>& change) {
        for (Size k = 1; k < asset_.knots(); ++k)
            rates_[layout_.quanto + k] += change[k] - change[k - 1];
    }

    void AssetShift::addDividend(const DiscreteDividend& change) {
        std::vector<DiscreteDividend> dividends = unchanged(asset_.dividends);
        for (DiscreteDividend& dividend : dividends)
            dividend = dividend.knot == change.knot ? change : dividend;
        addForwards(std::vector<Real>(asset_.knots(), 0.0), dividends);
    }

    void AssetShift::addRefitToDividend(const MarketSnapshot::Dividend& change) {
        const Smile& smile = *asset_.smile;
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
        addSpline(slopes);
    }

    void AssetShift::addForwards(const std::vector<Real>& growth,
                                 const std::vector<DiscreteDividend>& dividends) {
        for (Size k = 1; k < asset_.knots(); ++k)
            rates_[layout_.growth + k] += growth[k] - growth[k - 1];
        for (Size i = 0; i < dividends.size(); ++i) {
            rates_[layout_.cash + i] += dividends[i].cash;
            rates_[layout_.fraction + i] += dividends[i].fraction;
        }
        if (asset_.dupire)
            asset_.dupire->addCarry(asset_, growth, dividends, rates_ + layout_.variance);
    }

    void AssetShift::addSpline(const Smile::Coefficients& slopes) {
        addAtNodes(asset_, asset_.smile->spline(), slopes, rates_ + layout_.variance);
    }

}
