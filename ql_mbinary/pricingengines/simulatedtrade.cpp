#include <ql_mbinary/pricingengines/simulatedtrade.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <algorithm>
#include <memory>
#include <mutex>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    SimulatedTrade::SimulatedTrade(std::shared_ptr<Trade> trade, const Simulation& simulation)
    : trade_(std::move(trade)), simulation_(simulation) {
        const std::lock_guard lock(trade_->mutex);
        const Lowered& lowered = trade_->lowered;
        const Timeline& timeline = lowered.timeline;
        QL_REQUIRE(!lowered.graph[lowered.root].hasChoice,
                   "a simulated contract must leave its holder no choice, since paths run forward "
                   "and a choice needs the value of going on: one given; use MBinaryEngine");
        QL_REQUIRE(!lowered.graph[lowered.root].isContinuous,
                   "a simulated contract must read prices on dates: a continuous minimum or "
                   "maximum given; use MBinaryEngine");

        discounts_ =
            GaussianWalk(timeline.steps.size(), timeline.drivers.size(), timeline.payments.size());
        for (Size p = 0; p < timeline.payments.size(); ++p)
            discounts_.discount(p) = simulation.discountOn(timeline.payments[p]);
        for (const QuantLib::Date& date : timeline.steps)
            points_.push_back(simulation.grid.pointOf(date));
        for (const Driver& driver : timeline.drivers)
            places_.push_back(simulation.placeOf(driver.asset));

        const Selection all = Selection::allOf(discounts_);
        Graph graph = lowered.graph;
        try {
            program_ = compile(graph, {lowered.root},
                               {all, discounts_, nullptr, std::vector<Real>(all.size(), 0.0)},
                               mostInstructions, Assembler::Registers::Reused);
        } catch (const Unfit&) {
            QL_FAIL("the contract " << tooManyInstructions);
        }
        evaluator_.emplace(program_, discounts_);
    }

    template <class Visitor>
    void SimulatedTrade::forEachMoveInto(Size step, const Visitor& visit) const {
        const Timeline& timeline = trade_->lowered.timeline;
        const Size from = step > 0 ? points_[step - 1] : 0, to = points_[step];
        const Time start = step > 0 ? timeline.yearsTo(timeline.steps[step - 1]) : 0.0,
                   end = timeline.yearsTo(timeline.steps[step]);
        for (Size g = from; g < to; ++g)
            visit(g, start + (end - start) * (Real(g - from) + 0.5) / Real(to - from));
    }

    const Real* SimulatedTrade::on(const Real* logPrices) {
        const std::vector<Driver>& drivers = trade_->lowered.timeline.drivers;
        const auto pricesAt = [&](Size point, Size driver) {
            return logPrices + (point * simulation_.assets.size() + places_[driver]) * blockSize;
        };
        Real* row = evaluator_->paths();
        for (Size k = 0; k < points_.size(); ++k)
            for (Size d = 0; d < drivers.size(); ++d) {
                if (drivers[d].kind == Driver::Kind::LogPrice) {
                    std::copy_n(pricesAt(points_[k], d), blockSize, row);
                } else {
                    for (Size i = 0; i < blockSize; ++i)
                        row[i] = k > 0 ? (row - drivers.size() * blockSize)[i] : 0.0;
                    forEachMoveInto(k, [&](Size g, Time t) {
                        for (Size i = 0; i < blockSize; ++i)
                            row[i] += t * (pricesAt(g + 1, d)[i] - pricesAt(g, d)[i]);
                    });
                }
                row += blockSize;
            }
        return evaluator_->payoffs();
    }

    Estimate SimulatedTrade::valueOnProxy() const {
        const std::vector<Driver>& drivers = trade_->lowered.timeline.drivers;
        const auto weight = [&](Size d, Time t) {
            return drivers[d].kind == Driver::Kind::Area ? t : 1.0;
        };
        GaussianWalk walk = discounts_;
        for (Size k = 0; k < points_.size(); ++k) {
            for (Size p = 0; p < drivers.size(); ++p) {
                walk.mean(k, p) = k > 0 ? walk.mean(k - 1, p)
                                        : weight(p, 0.0) * std::log(simulation_.spots[places_[p]]);
                for (Size q = 0; k > 0 && q < drivers.size(); ++q)
                    walk.covariance(k, p, q) = walk.covariance(k - 1, p, q);
            }
            forEachMoveInto(k, [&](Size g, Time t) {
                const StepLaw& law = simulation_.scheme->law(g);
                const QuantLib::Matrix covariance = law.proxyCovariance();
                for (Size p = 0; p < drivers.size(); ++p) {
                    walk.mean(k, p) += weight(p, t) * law.drifts[places_[p]];
                    for (Size q = 0; q < drivers.size(); ++q)
                        walk.covariance(k, p, q) +=
                            weight(p, t) * weight(q, t) * covariance[places_[p]][places_[q]];
                }
            });
        }
        const Request request{walk, walk, trade_->lowered.timeline.startsToday(), Tolerance()};
        const std::lock_guard lock(trade_->mutex);
        return trade_->value(request).estimate;
    }

}
