#include <ql_mbinary/risk/marketpaths.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr std::uint64_t firstSeed = 7001;
        // Of the time steps on ten thousand paths, whose bias is then a small share of the sampling
        // error. Their order is two.
        constexpr Real usualDensity = 4.0, usualPaths = 1e4, densityPower = 0.375;
        // Of a local variance.
        constexpr Real tableAccuracy = 5e-6;
        constexpr Size blocksPerTask = 5;

        Timeline unionOf(const std::vector<const Timeline*>& timelines, const Date& last) {
            Timeline all{timelines[0]->today, {}, {last}, {}};
            std::vector<std::pair<Driver::Kind, Size>> drivers;
            for (const Timeline* own : timelines) {
                all.steps.insert(all.steps.end(), own->steps.begin(),
                                 std::upper_bound(own->steps.begin(), own->steps.end(), last));
                all.readsThroughout = all.readsThroughout || own->readsThroughout;
                for (const Driver& driver : own->drivers)
                    drivers.emplace_back(driver.kind, driver.asset);
            }
            keepDistinct(all.steps);
            keepDistinct(drivers);
            for (const auto& [kind, asset] : drivers)
                all.drivers.push_back({asset, kind});
            return all;
        }

        Size readingsOf(const Driver& driver, const Timeline& timeline) {
            return timeline.readsThroughout && driver.kind == Driver::Kind::LogPrice ? 3 : 1;
        }

        //! It reads each step, and each asset in each way, so that the paths give them all.
        NodeId readingAll(const Timeline& timeline, Graph& graph) {
            const auto steps = std::uint32_t(timeline.steps.size());
            Linear terms;
            for (std::uint32_t k = 0; k < steps; ++k)
                terms.push_back({graph.power(graph.intern({{k, 0, 1.0}})), 1.0});
            for (std::uint32_t d = 0; d < timeline.drivers.size(); ++d)
                for (Size way = 0; way < readingsOf(timeline.drivers[d], timeline); ++way)
                    terms.push_back(
                        {graph.power(graph.intern({{steps - 1, d, 1.0, Reading(way)}})), 1.0});
            return graph.sum(std::move(terms));
        }

    }

    MarketPaths::MarketPaths(const MarketReader& market,
                             const std::vector<const Timeline*>& timelines, const Date& last,
                             Size paths)
    : blocks_(paths / blockSize), timeline_(unionOf(timelines, last)) {
        const std::vector<Date>& steps = timeline_.steps;
        const std::vector<Driver>& drivers = timeline_.drivers;
        for (const Timeline* own : timelines) {
            Places& places = places_.emplace_back();
            for (const Date& date : own->steps)
                places.steps.push_back(std::lower_bound(steps.begin(), steps.end(), date) -
                                       steps.begin());
            for (const Driver& driver : own->drivers) {
                Size& place = places.drivers.emplace_back(0);
                while (drivers[place].asset != driver.asset || drivers[place].kind != driver.kind)
                    ++place;
            }
        }
        ReadingRules rules;
        rules.accuracy = tableAccuracy;
        model_ = modelOf(readMarket(market, timeline_, rules), timeline_);
        Graph graph;
        const GaussianWalk& walk = model_->proxy().walk();
        readings_.emplace(Part(graph, readingAll(timeline_, graph)),
                          Request{walk,
                                  walk,
                                  timeline_.startsToday(),
                                  {},
                                  Request::Greeks::NotWanted,
                                  nullptr,
                                  0.0,
                                  model_.get()},
                          std::vector<Size>{steps.size() - 1});
        channels_.resize(drivers.size());
        for (Size c = 0; c < readings_->channels.size(); ++c)
            channels_[readings_->channels[c].driver][Size(readings_->channels[c].reading)] = c;
        const auto discretization = model_->paths(readings_->assets);
        const auto density = Size(std::ceil(
            usualDensity * std::pow(std::max(Real(paths) / usualPaths, 1.0), densityPower) - 0.5));
        const StepEnds ends = readings_->stepsOn(*discretization, density);
        const Real bytes = discretization->traits().bytesPerStep * Real(ends.size());
        QL_REQUIRE(bytes <= 4.0 * mostBytes,
                   "the paths of an exposure must fit in memory: "
                       << ends.size() << " steps of " << drivers.size()
                       << " assets given; ask for a shorter time, or a smaller book");
        level_.emplace(*discretization, ends, leastFineness).standAlone();
    }

    void
    MarketPaths::forEachBlock(const std::function<void(Size, Size, const PathRows&)>& visit) const {
        constexpr Real workOfMove = 2e-8;
        const Size channels = readings_->channels.size(), each = blocks_ / copies;
        forEachTask(
            (blocks_ + blocksPerTask - 1) / blocksPerTask,
            workOfMove * Real(blocks_ * blockSize * channels * level_->ends().size()),
            [&](Size task) {
                PathReader reader = level_->readerOf(*readings_);
                AlignedReals scratch, inputs(timeline_.steps.size() * channels * blockSize);
                for (Size block = task * blocksPerTask;
                     block < std::min((task + 1) * blocksPerTask, blocks_); ++block) {
                    level_->drawAlone(firstSeed + block / each, block % each, scratch, reader);
                    reader.read(readings_->spots, inputs.data());
                    for (Size t = 0; t < places_.size(); ++t)
                        visit(t, block,
                              [&, &own = places_[t]](Size step, Size driver, Reading reading) {
                                  return &inputs[(own.steps[step] * channels +
                                                  channels_[own.drivers[driver]][Size(reading)]) *
                                                 blockSize];
                              });
                }
            });
    }

}
