#include <ql_mbinary/pricingengines/simulation.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/models/model.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>
#include <ql_mbinary/models/process/userprocess.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <algorithm>
#include <cmath>
#include <numeric>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        using Trades = std::vector<const Trade*>;

        // Of steps times assets. A process's take 100 MB for each array of a block of paths; a
        // model's may each have tables too.
        constexpr Size mostProcessSteps = 200000, mostModelSteps = 40000;
        // Of a local variance, as a share of it: far below any error that sampling reaches.
        constexpr Real surfaceAccuracy = 1e-5;

        //! The dates and the assets that any of the trades reads.
        Timeline jointTimeline(const Trades& trades) {
            Timeline joint{trades[0]->asOf.day, {}, {}, {}};
            std::vector<Size> assets;
            for (const Trade* trade : trades) {
                const Timeline& own = trade->lowered.timeline;
                joint.steps.insert(joint.steps.end(), own.steps.begin(), own.steps.end());
                joint.payments.insert(joint.payments.end(), own.payments.begin(),
                                      own.payments.end());
                for (const Driver& driver : own.drivers)
                    assets.push_back(driver.asset);
            }
            keepDistinct(joint.steps);
            keepDistinct(joint.payments);
            keepDistinct(assets);
            for (Size asset : assets)
                joint.drivers.push_back({asset, Driver::Kind::LogPrice});
            return joint;
        }

        std::vector<Date> datesToHold(const Trades& trades,
                                      const std::vector<ProcessAsset>& assets) {
            std::vector<Date> dates{trades[0]->asOf.day};
            for (const Trade* trade : trades) {
                const Timeline& timeline = trade->lowered.timeline;
                dates.insert(dates.end(), timeline.steps.begin(), timeline.steps.end());
                // Between dates each clock runs evenly, which is not enough for an average of all
                // days.
                if (timeline.hasAreas() && std::any_of(assets.begin(), assets.end(),
                                                       std::mem_fn(&ProcessAsset::skipsDays)))
                    for (Date date = timeline.today; date < timeline.steps.back(); ++date)
                        dates.push_back(date);
            }
            return dates;
        }

        void addExDates(const MarketSnapshot& market, std::vector<Date>& dates) {
            const Date last = *std::max_element(dates.begin(), dates.end());
            for (const MarketSnapshot::Asset& asset : market.assets)
                for (const MarketSnapshot::Dividend& dividend : asset.dividends)
                    if (dividend.date > market.today && dividend.date <= last)
                        dates.push_back(dividend.date);
        }

        DatedGrid gridThrough(std::vector<Date> dates, const SimulationSettings& settings,
                              const std::vector<ProcessAsset>& assets, Size most) {
            dates = distinctDates(std::move(dates), "the dates of the grid");
            // Years are counted as QuantLib's engines do, unless that clock stands still.
            const Time counted = assets[0].rateCurve().clock()(dates.back()),
                       last = counted > 0.0 ? counted
                                            : Timeline{dates[0], {}, {}, {}}.yearsTo(dates.back());
            const Real steps = settings.steps != QuantLib::Null<Size>()
                                   ? Real(settings.steps)
                                   : std::max(std::floor(Real(settings.stepsPerYear) * last), 1.0);
            QL_REQUIRE(steps * Real(assets.size()) <= Real(most),
                       "steps times assets may be at most " << most << ": " << steps
                                                            << " steps and " << assets.size()
                                                            << " assets given");
            return {std::move(dates), last, Size(steps)};
        }

        // A model is exact on its timeline, so that takes the days on either side of each step's
        // end.
        std::unique_ptr<PathScheme> modelSchemeOn(const DatedGrid& grid,
                                                  const MarketSnapshot& market,
                                                  const std::vector<Driver>& drivers) {
            const std::vector<Real> days = grid.timesOn(
                [&](const Date& date) { return QuantLib::daysBetween(market.today, date); });
            const StepEnds ends(days.begin() + 1, days.end());
            Timeline timeline{market.today, {}, {}, drivers};
            for (Real end : ends)
                for (Real day : {std::floor(end), std::ceil(end)})
                    timeline.steps.push_back(
                        std::min(market.today + Integer(day), grid.dates.back()));
            keepDistinct(timeline.steps);
            std::vector<Size> all(drivers.size());
            std::iota(all.begin(), all.end(), 0);
            // Nothing checks these paths, so their laws are finer than the least.
            return modelOf(market, timeline)->paths(all)->schemeOn(ends, leastFineness + 1);
        }

        Simulation simulateMarket(const BlackScholesMarket& market,
                                  const SimulationSettings& settings, const Trades& trades) {
            for (const Trade* trade : trades)
                requireProcesses(trade->lowered, market.size());
            const Timeline timeline = jointTimeline(trades);
            ReadingRules rules;
            rules.dynamics = ReadingRules::Dynamics::Stepped;
            rules.accuracy = surfaceAccuracy;
            const auto snapshot =
                std::make_shared<MarketSnapshot>(readMarket(MarketReader(market), timeline, rules));

            std::vector<ProcessAsset> assets;
            for (const Driver& driver : timeline.drivers)
                assets.emplace_back(driver.asset, market.process(driver.asset));
            std::vector<Date> dates = datesToHold(trades, assets);
            addExDates(*snapshot, dates);

            Simulation result{
                gridThrough(std::move(dates), settings, assets, mostModelSteps),
                {},
                {},
                {},
                [snapshot](const Date& date) { return snapshot->discount(date).factor; },
                snapshot->outdatedCurve,
                snapshot->warnings};
            result.scheme = modelSchemeOn(result.grid, *snapshot, timeline.drivers);
            for (const MarketSnapshot::Asset& asset : snapshot->assets) {
                result.assets.push_back(asset.index);
                result.spots.push_back(asset.spot);
            }
            return result;
        }

        Simulation simulateProcess(const UserProcess& process, const SimulationSettings& settings,
                                   const Trades& trades) {
            const std::vector<ProcessAsset>& assets = process.assets();
            for (const Trade* trade : trades)
                requireProcesses(trade->lowered, assets.size());
            Simulation result{
                gridThrough(datesToHold(trades, assets), settings, assets, mostProcessSteps),
                {},
                {},
                {},
                [curve = assets[0].rateCurve()](const Date& date) {
                    return curve.discount(curve.clock()(date));
                },
                {},
                {}};
            for (const ProcessAsset& asset : assets) {
                result.assets.push_back(asset.index);
                result.spots.push_back(spotValue(asset.spot, asset.index));
                if (result.outdatedCurve.empty())
                    result.outdatedCurve = asset.outdatedCurve(result.grid);
            }
            result.scheme = process.schemeOn(result.grid);
            result.warnings = process.warnings();
            return result;
        }

    }

    Simulation Simulation::of(const SimulationSettings& settings, const Trades& trades) {
        return settings.market ? simulateMarket(*settings.market, settings, trades)
                               : simulateProcess(UserProcess(settings.process), settings, trades);
    }

}
