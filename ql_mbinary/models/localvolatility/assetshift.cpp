#include <ql_mbinary/models/localvolatility/assetshift.hpp>
#include <ql_mbinary/models/localvolatility/dupire.hpp>
#include <ql_mbinary/models/localvolatility/hatprojection.hpp>

namespace QLMBinary::detail {

    namespace {

        std::vector<DiscreteDividend> unchanged(std::vector<DiscreteDividend> dividends) {
            for (DiscreteDividend& dividend : dividends)
                dividend.cash = dividend.fraction = 0.0;
            return dividends;
        }

    }

    void AssetShift::addToSurface(const Hat& inDays, const Hat& inStrike) {
        if (asset_.smile) {
            std::vector<Real> rates;
            for (const Vanilla& option : asset_.smile->record().fitted.options)
                rates.push_back(inDays.at(option.time * daysPerYear - daysSinceFit()) *
                                inStrike.at(option.strike));
            shift_.quotes.push_back({place_, std::move(rates)});
        } else if (asset_.dupire) {
            asset_.dupire->addShift(asset_, inOwnTime(inDays), inStrike,
                                    run(layout_.variance, asset_.table->size()));
        } else {
            addToLocalVolatilities(inOwnTime(inDays), inStrike);
        }
    }

    void AssetShift::addToTotalVariances(const Hat& inDays, Real height) {
        Real* rates = run(layout_.variance, asset_.knots());
        Real before = 0.0;
        for (Size k = 1; k < asset_.knots(); ++k) {
            const Real now = inDays.at(days_[k]) * height * 2.0 *
                             std::sqrt(asset_.clock[k] * asset_.accruals[k - 1].own.time);
            rates[k] = now - std::exchange(before, now);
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
        constexpr Real leastShareOfTypical = 5e-3;
        const Volatility leastVolatility =
            leastShareOfTypical * std::sqrt(asset_.variances.back() / asset_.clock.back());
        constexpr Size times = VarianceTable::times, prices = VarianceTable::prices;
        const Real lowest = inStrike.left > 0.0 ? std::log(inStrike.left) : -infinity,
                   highest = std::log(inStrike.right);
        for (const VarianceTable::Panel& panel : asset_.table->panels) {
            const Time from = asset_.ownTimeAt(panel.from), to = asset_.ownTimeAt(panel.to);
            if (to <= inTime.left || from >= inTime.right)
                continue;
            const auto byTime = projected<times>({inTime, HatView::Scale::Linear}, from, to);
            // The table's volatility is per unit of the clock, and the shift is per year.
            const Real unit = std::sqrt((to - from) / (panel.to - panel.from));
            for (Size c = 0; c < panel.cells() && panel.edges[c] < highest; ++c) {
                if (panel.edges[c + 1] <= lowest)
                    continue;
                const auto byPrice = projected<prices>({inStrike, HatView::Scale::Exponential},
                                                       panel.edges[c], panel.edges[c + 1]);
                const VarianceTable::Cell& cell = asset_.table->cells[panel.firstCell + c];
                alignas(64) std::array<Real, padded(VarianceTable::cellSize)> inverses{};
                for (Size i = 0; i < cell.values.size(); ++i)
                    inverses[i] = -0.5 * cell.values[i];
                applyExponential(inverses.data(), inverses.size());
                Real* rates =
                    run(layout_.variance + (panel.firstCell + c) * VarianceTable::cellSize,
                        VarianceTable::cellSize);
                for (Size m = 0, i = 0; m < times; ++m)
                    for (Size j = 0; j < prices; ++j, ++i)
                        rates[i] = 2.0 * unit * byTime[m].value * byPrice[j].value *
                                   std::min(inverses[i], 1.0 / leastVolatility);
            }
        }
    }

    std::vector<Real> AssetShift::addRate(const Hat& inDays) {
        std::vector<Real> growth(asset_.knots(), 0.0);
        for (Size k = 1; k < growth.size(); ++k)
            growth[k] = asset_.accruals[k - 1].rateShift(days_[k], inDays);
        addForwards(growth, unchanged(asset_.dividends));
        if (asset_.smile) {
            const Real since = daysSinceFit();
            addRefit(asset_.smile->effectOfRates(
                {inDays.left + since, inDays.peak + since, inDays.right + since}));
        }
        return growth;
    }

    void AssetShift::addDividendYield() {
        std::vector<Real> growth(asset_.knots(), 0.0);
        for (Size k = 1; k < growth.size(); ++k)
            growth[k] = -asset_.accruals[k - 1].dividendTime;
        if (asset_.smile) {
            Smile::CarryEffect effect = asset_.smile->effectOfRates({});
            for (std::vector<Real>* rates : {&effect.undoing, &effect.ofLogForwards})
                for (Real& rate : *rates)
                    rate = -rate;
            addRefit(std::move(effect));
        }
        addForwards(growth, unchanged(asset_.dividends));
    }

    void AssetShift::addQuanto(const std::vector<Real>& change) {
        Real* rates = run(layout_.quanto, asset_.knots());
        for (Size k = 1; k < asset_.knots(); ++k)
            rates[k] = change[k] - change[k - 1];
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
        if (t <= smile.spline().lastExpiry())
            addRefit(smile.effectOfDividend({t, change.cash, change.fraction}));
    }

    void AssetShift::addForwards(const std::vector<Real>& growth,
                                 const std::vector<DiscreteDividend>& dividends) {
        Real* rates = run(layout_.growth, asset_.knots());
        for (Size k = 1; k < asset_.knots(); ++k)
            rates[k] = growth[k] - growth[k - 1];
        for (Size i = 0; i < dividends.size(); ++i) {
            if (dividends[i].cash != 0.0)
                *run(layout_.cash + i, 1) = dividends[i].cash;
            if (dividends[i].fraction != 0.0)
                *run(layout_.fraction + i, 1) = dividends[i].fraction;
        }
        if (asset_.dupire)
            asset_.dupire->addCarry(asset_, growth, dividends,
                                    run(layout_.variance, asset_.table->size()));
    }

}
