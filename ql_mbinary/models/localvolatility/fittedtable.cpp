#include <ql_mbinary/models/localvolatility/fittedtable.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <sstream>

namespace QLMBinary::detail {

    namespace {

        //! Calls visit(index of the first time's node, terms) for each price of each cell.
        template <class Visitor>
        void forEachSplineNode(const VarianceTable& table, const VolatilitySpline& spline,
                               const Visitor& visit) {
            const auto& shares = gaussRule<VarianceTable::prices>().nodes;
            for (Size p = 0; p < table.panels.size(); ++p) {
                const VolatilitySpline::Period& period = spline.periods[p];
                const std::vector<Real>& knots = period.basis.knots();
                for (Size c = 0; c + 1 < knots.size(); ++c)
                    for (Size j = 0; j < shares.size(); ++j) {
                        SplineBasis::Terms terms =
                            period.basis.at(knots[c] + (knots[c + 1] - knots[c]) * shares[j]);
                        for (auto& term : terms)
                            term.first += period.first;
                        visit((table.panels[p].firstCell + c) * VarianceTable::cellSize + j, terms);
                    }
            }
        }

        QuantLib::Date dateAt(const Smile& smile, Time t) {
            constexpr Real roundingOfDays = 1e-6;
            return smile.record().today + Integer(std::ceil(t * daysPerYear - roundingOfDays));
        }

    }

    void addAtNodes(const LocalAsset& asset, const VolatilitySpline& spline,
                    const Smile::Coefficients& coefficients, Real* values) {
        forEachSplineNode(*asset.table, spline, [&](Size node, const SplineBasis::Terms& terms) {
            Real sum = 0.0;
            for (const auto& [c, value] : terms)
                sum += value * coefficients[c];
            for (Size m = 0; m < VarianceTable::times; ++m)
                values[node + m * VarianceTable::prices] += sum;
        });
    }

    Smile::Coefficients gatherFromNodes(const LocalAsset& asset, const Real* sensitivities) {
        const VolatilitySpline& spline = asset.smile->spline();
        Smile::Coefficients gradient(spline.coefficients.size(), 0.0);
        forEachSplineNode(*asset.table, spline, [&](Size node, const SplineBasis::Terms& terms) {
            Real sum = 0.0;
            for (Size m = 0; m < VarianceTable::times; ++m)
                sum += sensitivities[node + m * VarianceTable::prices];
            for (const auto& [c, value] : terms)
                gradient[c] += value * sum;
        });
        return gradient;
    }

    // With the level in the clock, two assets overlap on an earnings day as their variances do.
    void adoptSmile(LocalAsset& asset, std::shared_ptr<const Smile> smile) {
        const VolatilitySpline& spline = smile->spline();
        const Time end = asset.times.back();
        const auto table = std::make_shared<VarianceTable>();
        RateIntegral clock;
        std::vector<Real> levels;
        for (Size p = 0; p <= spline.periodOf(end); ++p) {
            const VolatilitySpline::Period& period = spline.periods[p];
            const Real level = levels.emplace_back(spline.logVarianceIn(p, period.logForward)),
                       from = clock.values.back();
            const Time to = p == spline.periodOf(end) ? end : period.end;
            clock.values.push_back(from + std::exp(level) * (to - clock.times.back()));
            clock.times.push_back(to);
            table->panels.push_back(
                {from, clock.values.back(), period.basis.knots(), table->cells.size()});
            table->cells.resize(table->cells.size() + table->panels.back().cells());
        }
        for (Size k = 0; k < asset.knots(); ++k)
            asset.clock[k] = clock(asset.times[k]);
        // Rounding must leave no sliver of a panel beside a day's end.
        for (Size p = 0; p < table->panels.size(); ++p) {
            const Size k =
                std::lower_bound(asset.times.begin(), asset.times.end(), clock.times[p + 1]) -
                asset.times.begin();
            if (asset.times[k] == clock.times[p + 1])
                asset.clock[k] = table->panels[p].to;
        }
        table->isRough = true; // its third derivative jumps at each knot
        table->isSpline = true;
        asset.table = table;
        std::vector<Real> values(table->size(), 0.0);
        addAtNodes(asset, spline, spline.coefficients, values.data());
        for (Size p = 0, c = 0; p < table->panels.size(); ++p)
            for (Size last = c + table->panels[p].cells(); c < last; ++c) {
                for (Size i = 0; i < VarianceTable::cellSize; ++i)
                    table->cells[c].values[i] = values[c * VarianceTable::cellSize + i] - levels[p];
                table->cells[c].bound();
            }
        asset.presentVariance = std::exp(table->logVarianceAt(0.0, std::log(asset.spot)));
        asset.smile = std::move(smile);
    }

    std::string beyondQuotesText(const LocalAsset& asset, Position lastFixing,
                                 const std::vector<AssetLevel>& levels) {
        // A note is often fixed some days after the listed expiry of its month.
        constexpr Real usualOverrun = 0.03;
        // Of the time to the first expiry, whose smile speaks for the later part of it.
        constexpr Real earliestShare = 0.2;
        // In deviations, which a price passes once in a hundred times; and within which a level
        // lies as good as at the last quote.
        constexpr Real likelyScore = 2.33, usualMargin = 0.02;
        const Smile& smile = *asset.smile;
        const VolatilitySpline& spline = smile.spline();
        const Time end = valueAt(asset.times, lastFixing);
        std::ostringstream text;
        if (end > (1.0 + usualOverrun) * spline.lastExpiry() + 1.0 / daysPerYear) {
            text << "dates beyond the quotes, which end on "
                 << dateText(dateAt(smile, spline.lastExpiry())) << ": it is fixed on "
                 << dateText(dateAt(smile, end));
            return text.str();
        }
        if (const Time first = spline.periods[0].end; end > 0.0 && end < earliestShare * first) {
            text << "dates before the quotes, which begin on " << dateText(dateAt(smile, first))
                 << ": it is fixed on " << dateText(dateAt(smile, end));
            return text.str();
        }
        bool hasQuotedLevel = false;
        Real nearest = infinity;
        for (const AssetLevel& level : levels) {
            const Time t = valueAt(asset.times, level.position);
            // The first expiry to come speaks for the date, and the one before it may reach
            // further.
            const Size next = spline.periodOf(t), before = next > 0 ? next - 1 : 0;
            const Real lowest =
                           std::min(spline.periods[before].lowest, spline.periods[next].lowest),
                       highest =
                           std::max(spline.periods[before].highest, spline.periods[next].highest),
                       x = std::log(level.price),
                       margin = usualMargin * spline.periods[next].deviation;
            if (x >= lowest - margin && x <= highest + margin) {
                hasQuotedLevel = true;
                continue;
            }
            if (const Real score = asset.scoreOf(level); score < nearest) {
                nearest = score;
                text.str("");
                text << "strikes beyond the quotes, which run from " << std::exp(lowest) << " to "
                     << std::exp(highest) << " about " << dateText(dateAt(smile, t))
                     << ": it turns at " << level.price;
            }
        }
        return nearest < likelyScore || !hasQuotedLevel ? text.str() : "";
    }

}
