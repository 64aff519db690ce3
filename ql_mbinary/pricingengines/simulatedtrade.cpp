#include <ql_mbinary/pricingengines/simulatedtrade.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/models/curves.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <numeric>

namespace QLMBinary::detail {

    SimulatedTrade::SimulatedTrade(
        std::shared_ptr<Trade> trade, const SimulatedProcess& model,
        const QuantLib::Handle<QuantLib::YieldTermStructure>& discountCurve)
    : trade_(std::move(trade)), model_(model) {
        const Lowered& lowered = trade_->lowered;
        const Timeline& timeline = lowered.timeline;
        QL_REQUIRE(!lowered.graph[lowered.root].hasChoice,
                   "a simulated contract must leave its holder no choice, since paths run forward "
                   "and a choice needs the value of going on: one given; use MBinaryEngine");
        QL_REQUIRE(lowered.highestAsset < model.assets(),
                   "asset " << lowered.highestAsset << " has no process: assets count from 0, and "
                            << model.assets() << " given");

        const YieldCurve curve(discountCurve, {"risk-free curve", 0});
        discounts_ =
            GaussianWalk(timeline.steps.size(), timeline.drivers.size(), timeline.payments.size());
        for (Size p = 0; p < timeline.payments.size(); ++p)
            discounts_.discount(p) = curve.discount(curve.clock()(timeline.payments[p]));
        for (const QuantLib::Date& date : timeline.steps)
            points_.push_back(model.grid().closestIndex(curve.clock()(date)));

        selection_.steps.resize(timeline.steps.size());
        selection_.drivers.resize(timeline.drivers.size());
        std::iota(selection_.steps.begin(), selection_.steps.end(), 0);
        std::iota(selection_.drivers.begin(), selection_.drivers.end(), 0);
        Graph graph = lowered.graph;
        try {
            program_ = compile(
                graph, lowered.root,
                {selection_, discounts_, nullptr, std::vector<Real>(selection_.size(), 0.0)},
                20000000, Assembler::Registers::Reused);
        } catch (const Unfit&) {
            QL_FAIL(
                "the contract is too large: its paths need more than 20 million operations each");
        }
        registers_.assign(program_.registers * blockSize, 0.0);
        for (Size p = 0; p < discounts_.payments(); ++p)
            std::fill_n(&registers_[(selection_.size() + p) * blockSize], blockSize,
                        discounts_.discount(p));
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
        const auto pricesAt = [&](Size point, Size asset) {
            return logPrices + (point * model_.assets() + asset) * blockSize;
        };
        Real* row = registers_.data();
        for (Size k = 0; k < points_.size(); ++k)
            for (const Driver& driver : drivers) {
                if (driver.kind == Driver::Kind::LogPrice) {
                    std::copy_n(pricesAt(points_[k], driver.asset), blockSize, row);
                } else {
                    for (Size i = 0; i < blockSize; ++i)
                        row[i] = k > 0 ? (row - drivers.size() * blockSize)[i] : 0.0;
                    forEachMoveInto(k, [&](Size g, Time t) {
                        for (Size i = 0; i < blockSize; ++i)
                            row[i] += t * (pricesAt(g + 1, driver.asset)[i] -
                                           pricesAt(g, driver.asset)[i]);
                    });
                }
                row += blockSize;
            }
        execute(program_.instructions, registers_.data());
        return &registers_[program_.result * blockSize];
    }

    Estimate SimulatedTrade::valueOnTwin() const {
        const std::vector<Driver>& drivers = trade_->lowered.timeline.drivers;
        const auto weight = [&](Size d, Time t) {
            return drivers[d].kind == Driver::Kind::Area ? t : 1.0;
        };
        GaussianWalk walk = discounts_;
        for (Size k = 0; k < points_.size(); ++k)
            for (Size p = 0; p < drivers.size(); ++p) {
                const Size asset = drivers[p].asset;
                walk.mean(k, p) =
                    k > 0 ? walk.mean(k - 1, p) : weight(p, 0.0) * model_.logSpot(asset);
                for (Size q = 0; k > 0 && q < drivers.size(); ++q)
                    walk.covariance(k, p, q) = walk.covariance(k - 1, p, q);
                forEachMoveInto(k, [&](Size g, Time t) {
                    walk.mean(k, p) += weight(p, t) * model_.drift(g, asset);
                    for (Size q = 0; q < drivers.size(); ++q)
                        walk.covariance(k, p, q) += weight(p, t) * weight(q, t) *
                                                    model_.covariance(g, asset, drivers[q].asset);
                });
            }
        Request request{walk, walk, Tolerance()};
        request.curved = Request::Curved::Sampled;
        return trade_->selector.value(trade_->lowered.root, request).estimate;
    }

}
