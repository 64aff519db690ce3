#include <ql_mbinary/risk/spotsweep.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/grid/grid.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <numeric>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Where a set costs less than this many prices, no split of it would gain.
        constexpr Real cheapInPrices = 2.5;
        // Of the tolerance, what the tables of local variances may take.
        constexpr Real mostSurfaceShare = 0.5;
        // Of the largest delta and the largest gamma in a set, what their bounds may be.
        constexpr std::array<Real, 2> slopeShares{0.01, 0.03};
        // What a price costs with its Greeks, as timed.
        constexpr Real pricesWithGreeks = 3.0;
        // A sweep that misses its tolerance wastes about so many prices, as timed.
        constexpr Real pricesOfMiss = 6.0;

        GaussianWalk movedBy(GaussianWalk walk, const std::vector<Real>& shifts) {
            for (Size k = 0; k < walk.steps(); ++k)
                for (Size d = 0; d < shifts.size(); ++d)
                    walk.mean(k, d) += shifts[d];
            return walk;
        }

        //! By row: whether its bounds are small beside the largest delta and gamma of all.
        std::vector<bool> haveFineSlopes(const Outcome& outcome, Size axes) {
            const std::vector<Real>& slopes = outcome.readings.slopes;
            const Size each = axes + axes * axes;
            const auto orderOf = [&](Size i) { return i % each < axes ? 0 : 1; };
            std::array<Real, 2> allowed{};
            for (Size i = 0; i < slopes.size(); ++i)
                allowed[orderOf(i)] =
                    std::max(allowed[orderOf(i)], slopeShares[orderOf(i)] * std::fabs(slopes[i]));
            std::vector<bool> areFine(outcome.readings.values.size(), !slopes.empty());
            for (Size i = 0; i < slopes.size(); ++i)
                if (outcome.errorsOfReadings.slopes[i] > allowed[orderOf(i)])
                    areFine[i / each] = false;
            return areFine;
        }

        //! From those in a part's axes, to those in all the drivers.
        std::vector<Real> slopesByDriver(const Real* slopes, const SmallVector<Size, 3>& axes,
                                         Size drivers) {
            std::vector<Real> result(drivers + drivers * drivers, 0.0);
            for (Size a = 0; a < axes.size(); ++a) {
                result[axes[a]] = slopes[a];
                for (Size b = 0; b < axes.size(); ++b)
                    result[(axes[a] + 1) * drivers + axes[b]] = slopes[(a + 1) * axes.size() + b];
            }
            return result;
        }

    }

    //! The trade's model under a shock.
    class SpotSweep::Setting {
      public:
        Setting(const SpotSweep& owner, const Shock& shock, Real spotRange)
        : timeline_(owner.trade_.lowered.timeline), tolerance_(owner.tolerance_) {
            ReadingRules rules;
            rules.spotRange = spotRange;
            snapshot = snapshotFor(owner.trade_, *shocked(owner.market_, shock), tolerance_, rules);
            model = modelOf(snapshot, timeline_);
            for (const Driver& driver : timeline_.drivers)
                logFactors_.push_back(std::log(shock.assets[driver.asset].spotFactor));
        }

        //! From its own spots to others, which are given as the scenarios' are.
        std::vector<Real> shiftsTo(std::vector<Real> spots) const {
            for (Size d = 0; d < spots.size(); ++d)
                spots[d] -= logFactors_[d];
            return spots;
        }

        Request request(const GaussianWalk& walk, const OtherSpots* others = nullptr) const {
            return {walk,
                    walk,
                    timeline_.startsToday(),
                    tolerance_,
                    Request::Greeks::NotWanted,
                    nullptr,
                    tolerance_.allowedError(0.0),
                    model.get(),
                    others};
        }

        MarketSnapshot snapshot;
        std::unique_ptr<Model> model;

      private:
        const Timeline& timeline_;
        const Tolerance& tolerance_;
        std::vector<Real> logFactors_;
    };

    SpotSweep::SpotSweep(Trade& trade, SharedReader market, const Shock& typical,
                         QuantLib::Matrix spots, std::vector<bool> holdsSmiles,
                         const Tolerance& tolerance, Real times, OtherSpots::Slopes slopes)
    : trade_(trade), market_(std::move(market)), spots_(std::move(spots)),
      holdsSmiles_(std::move(holdsSmiles)), tolerance_(tolerance), times_(times), slopes_(slopes) {
        const Lowered& lowered = trade.lowered;
        if (driversOf(lowered.graph[lowered.root]).size() < 2 || lowered.timeline.hasAreas() ||
            trade.valuer)
            return;
        const Setting setting(*this, typical, 0.0);
        const Request request = setting.request(setting.model->proxy().walk());
        if (PartialValue instant(request);
            trade.selector.addInstantly(lowered.root, request, instant))
            return;

        const NodeId root = trade.pinned(request, graph_);
        Linear rest;
        for (const Weighted& term : graph_.linearTerms({{root, 1.0}}, graph_.size()))
            (graph_[term.node].op == Op::Discount ? sure_ : rest).push_back(term);
        Answer answer =
            gridSweep.plan(part_.emplace(graph_, graph_.sum(rest)), tolerance.workLimit());
        if (!std::holds_alternative<std::unique_ptr<Plan>>(answer))
            return;
        plan_ = std::move(std::get<std::unique_ptr<Plan>>(answer));

        const Task task(*part_, request);
        workOfPrice_ = (slopes == OtherSpots::Slopes::Wanted ? pricesWithGreeks : 1.0) *
                       plan_->forecast(task, infinity).work;
        Rows all(spots_.rows());
        std::iota(all.begin(), all.end(), 0);
        if (workOfPrice_ > 0.0 && workOfPrice_ < infinity)
            groups_ = grouped(all, setting).groups;
    }

    OtherSpots SpotSweep::aboutCentre(const Rows& rows, std::vector<Real>& centre) const {
        const Size drivers = spots_.columns();
        OtherSpots others{QuantLib::Matrix(rows.size(), drivers), {}, {}, slopes_, workOfPrice_};
        centre.clear();
        for (Size d = 0; d < drivers; ++d) {
            const auto [low, high] =
                std::minmax_element(rows.begin(), rows.end(),
                                    [&](Size i, Size j) { return spots_[i][d] < spots_[j][d]; });
            centre.push_back(0.5 * (spots_[*low][d] + spots_[*high][d]));
            others.lowest.push_back(spots_[*low][d] - centre[d]);
            others.highest.push_back(spots_[*high][d] - centre[d]);
            for (Size i = 0; i < rows.size(); ++i)
                others.shifts[i][d] = spots_[rows[i]][d] - centre[d];
        }
        return others;
    }

    Real SpotSweep::workOf(const Rows& rows, const Setting& typical) const {
        std::vector<Real> centre;
        const OtherSpots others = aboutCentre(rows, centre);
        const GaussianWalk walk = movedBy(typical.model->proxy().walk(), typical.shiftsTo(centre));
        const Request request = typical.request(walk, &others);
        const Task task(*part_, request);
        return plan_->forecast(task, infinity).work;
    }

    // Spots beside a daily barrier need short first steps, which are dear on a wide window. So a
    // set is halved along its widest asset for as long as that saves work.
    SpotSweep::Grouping SpotSweep::grouped(const Rows& rows, const Setting& typical) const {
        if (Real(rows.size()) <= times_)
            return {Real(rows.size()) * workOfPrice_, {}};
        const Real work = workOf(rows, typical);

        const Grouping alone{Real(rows.size()) * workOfPrice_, {}}, whole{times_ * work, {{rows}}};
        const Grouping& better = whole.work < alone.work ? whole : alone;
        std::vector<Real> centre;
        const std::vector<Real> reach = aboutCentre(rows, centre).highest;
        const Size widest = std::max_element(reach.begin(), reach.end()) - reach.begin();
        std::array<Rows, 2> halves;
        for (Size row : rows)
            halves[spots_[row][widest] > centre[widest] ? 1 : 0].push_back(row);
        if (work < cheapInPrices * workOfPrice_ || halves[1].empty())
            return better;

        Grouping split = grouped(halves[0], typical);
        const Grouping upper = grouped(halves[1], typical);
        split.work += upper.work;
        split.groups.insert(split.groups.end(), upper.groups.begin(), upper.groups.end());
        return split.work < better.work ? split : better;
    }

    std::vector<Size> SpotSweep::served() const {
        Rows all;
        for (const Group& group : groups_)
            all.insert(all.end(), group.rows.begin(), group.rows.end());
        return all;
    }

    // Under a local volatility a step suits the spots less as they spread, and a few in the tails
    // spoil it for all.
    std::vector<SpotSweep::Rows> SpotSweep::coreAndTails(const Rows& rows) const {
        const Size drivers = spots_.columns();
        std::vector<Real> mean(drivers, 0.0);
        for (Size row : rows)
            for (Size d = 0; d < drivers; ++d)
                mean[d] += spots_[row][d] / Real(rows.size());
        const auto farthestOf = [&](Size row) {
            Real farthest = 0.0;
            for (Size d = 0; d < drivers; ++d)
                if (std::fabs(spots_[row][d] - mean[d]) > std::fabs(farthest))
                    farthest = spots_[row][d] - mean[d];
            return farthest;
        };
        Real reach = 0.0;
        for (Size row : rows)
            reach = std::max(reach, std::fabs(farthestOf(row)));
        std::vector<Rows> parts(3);
        for (Size row : rows) {
            const Real own = farthestOf(row);
            parts[std::fabs(own) < reach / 3.0 ? 0 : own < 0.0 ? 1 : 2].push_back(row);
        }
        parts.erase(std::remove_if(parts.begin(), parts.end(),
                                   [&](const Rows& part) {
                                       return Real(part.size()) < pricesOfMiss * (times_ + 1.0);
                                   }),
                    parts.end());
        return parts;
    }

    std::vector<SpotSweep::Reading> SpotSweep::read(const Shock& shock,
                                                    std::set<std::string>& warnings) {
        std::vector<Reading> readings(spots_.rows());
        for (std::vector<Group> pending = std::exchange(groups_, {}); !pending.empty();) {
            Group group = std::move(pending.back());
            pending.pop_back();
            for (Rows& part : coreAndTails(readGroup(group, shock, readings, warnings)))
                if (part.size() < group.rows.size())
                    pending.push_back({std::move(part)});
            if (group.effort)
                groups_.push_back(std::move(group));
        }
        return readings;
    }

    std::vector<Real> SpotSweep::readCoarsely(const Shock& shock,
                                              std::set<std::string>& warnings) const {
        std::vector<Real> values(spots_.rows(), 0.0);
        for (const Group& group : groups_) {
            const std::optional<Outcome> outcome = sweep(group, shock, warnings);
            QL_REQUIRE(outcome, "a scenario is beyond the sweep of the others");
            for (Size i = 0; i < group.rows.size(); ++i)
                values[group.rows[i]] = outcome->readings.values[i];
        }
        return values;
    }

    SpotSweep::Rows SpotSweep::readGroup(Group& group, const Shock& shock,
                                         std::vector<Reading>& readings,
                                         std::set<std::string>& warnings) const {
        const std::optional<Outcome> outcome = sweep(group, shock, warnings);
        if (!outcome)
            return group.rows;
        group.effort = *outcome->recipe.effortOn(part_->kind());
        const auto axes = driversOf(part_->node());
        const Size each = outcome->readings.slopes.size() / group.rows.size();
        const std::vector<bool> hasSlopes = haveFineSlopes(*outcome, axes.size());
        Rows missed;
        for (Size i = 0; i < group.rows.size(); ++i) {
            Reading& reading = readings[group.rows[i]];
            reading = {{outcome->readings.values[i], outcome->errorsOfReadings.values[i]}};
            if (hasSlopes[i])
                reading.slopes =
                    slopesByDriver(&outcome->readings.slopes[i * each], axes, spots_.columns());
            if (!meets(reading.value, tolerance_))
                missed.push_back(group.rows[i]);
        }
        return missed;
    }

    std::optional<Outcome> SpotSweep::sweep(const Group& group, Shock shock,
                                            std::set<std::string>& warnings) const {
        std::vector<Real> centre;
        OtherSpots others = aboutCentre(group.rows, centre);
        others.coarsely = group.effort ? &*group.effort : nullptr;
        Real range = 0.0;
        for (Size d = 0; d < centre.size(); ++d)
            if (const Size asset = trade_.lowered.timeline.drivers[d].asset; holdsSmiles_[d]) {
                shock.assets[asset].spotFactor = std::exp(centre[d]);
                range = std::max(range, others.highest[d]);
            }
        Setting setting(*this, shock, range);
        const std::vector<Real> shifts = setting.shiftsTo(centre);
        const GaussianWalk walk = movedBy(setting.model->proxy().walk(), shifts);
        std::vector<Start> starts;
        for (Size d = 0; d < shifts.size(); ++d)
            starts.push_back({shifts[d], others.deviationOf(d)});
        if (std::unique_ptr<Model> spread = setting.model->startingFrom(starts))
            setting.model = std::move(spread);

        Request request = setting.request(walk, &others);
        // Beyond that, each is better priced alone.
        request.tolerance = tolerance_.withWorkLimit(
            std::min(tolerance_.workLimit(), Real(group.rows.size()) * workOfPrice_));

        const Real ofSurface = roughSurfaceError(trade_, request, setting.snapshot);
        if (ofSurface > mostSurfaceShare * request.aim)
            return std::nullopt;
        request.aim -= ofSurface;
        const Task task(*part_, request);
        const Forecast forecast = plan_->forecast(task, infinity);
        Outcome outcome(request);

        if (!forecast.run || !forecast.run(outcome).empty() || outcome.readings.values.empty())
            return std::nullopt;

        warnings.insert(setting.snapshot.warnings.begin(), setting.snapshot.warnings.end());
        Real sure = 0.0;
        for (const Weighted& term : sure_)
            sure += term.weight * walk.discount(graph_[term.node].a);
        for (Real& value : outcome.readings.values)
            value += sure;
        for (Real& error : outcome.errorsOfReadings.values)
            error += ofSurface;
        return outcome;
    }

}
