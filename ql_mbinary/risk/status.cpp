#include <ql_mbinary/risk/status.hpp>
#include <ql_mbinary/contracts/description.hpp>
#include <ql_mbinary/graph/pinning.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        std::vector<Date> datesUpTo(const Date& last, const Contract& contract) {
            std::vector<Date> dates{last};
            const SyntaxOrder order(*Expression::of(contract));
            for (const SyntaxOrder::Entry& entry : order.entries()) {
                const Expression& e = *entry.expression;
                if (!isNull(e.date) && e.date <= last)
                    dates.push_back(e.date);
            }
            return dates;
        }

        bool hasEndedBy(const Trade& trade, const Date& date) {
            try {
                return trade.loweredAs({date, AsOf::Today::Paid}, Curves::Flat).root == Graph::zero;
            } catch (const QuantLib::Error&) {
                return false; // on that date, the value still rested on something that has no
                              // record
            }
        }

        //! Of a choice, for that operation; and else of a fixing. Empty if there is none.
        std::optional<Step> firstStepOf(const Lowered& lowered, Op op) {
            std::optional<Step> first;
            for (NodeId id : lowered.graph.reachable(lowered.root)) {
                const Node& node = lowered.graph[id];
                if (op == Op::Choose ? node.op == op : node.hasForm())
                    first = std::min(first.value_or(never),
                                     op == Op::Choose ? Step(node.number) : node.first);
            }
            return first;
        }

        std::vector<Size> paymentsToCome(const Lowered& lowered) {
            std::vector<Size> payments;
            for (NodeId id : lowered.graph.reachable(lowered.root))
                if (lowered.graph[id].op == Op::Discount)
                    payments.push_back(lowered.graph[id].a);
            keepDistinct(payments);
            return payments;
        }

        // The flows come from a run of their own, whose total may differ from the price within
        // their errors.
        void shareOut(Real gap, std::vector<TradeFlow>& flows) {
            Real errors = 0.0;
            for (const TradeFlow& flow : flows)
                errors += flow.error;
            for (TradeFlow& flow : flows) {
                const Real share =
                    gap * (errors > 0.0 ? flow.error / errors : 1.0 / Real(flows.size()));
                flow.presentValue += share;
                flow.error += std::fabs(share);
            }
        }

    }

    Date endOf(const Trade& trade) {
        if (trade.lowered.root != Graph::zero)
            return {};
        std::vector<Date> dates = datesUpTo(trade.asOf.date, trade.contract);
        for (const auto& record : trade.history->extremes)
            dates.push_back(std::min(std::get<2>(record.first), trade.asOf.date));
        for (const auto& record : trade.history->choices)
            dates.push_back(std::min(record.first, trade.asOf.date));
        keepDistinct(dates);
        return *std::partition_point(dates.begin(), dates.end() - 1,
                                     [&](const Date& date) { return !hasEndedBy(trade, date); });
    }

    TradeEvent nextEventOf(const Trade& trade) {
        using Kind = TradeEvent::Kind;
        const Timeline& timeline = trade.lowered.timeline;
        TradeEvent next;
        const auto offer = [&next](const Date& date, Kind kind) {
            if (isNull(next.date) || date <= next.date)
                next = {date, kind};
        };
        if (const auto step = firstStepOf(trade.lowered, Op::Power))
            offer(timeline.steps[*step], Kind::Fixing);
        if (const std::vector<Size> payments = paymentsToCome(trade.lowered); !payments.empty())
            offer(timeline.payments[payments.front()], Kind::Payment);
        if (const auto step = firstStepOf(trade.lowered, Op::Choose))
            offer(timeline.steps[*step], Kind::Choice);
        return next;
    }

    std::vector<TradeFlow> paymentsMade(const Trade& trade, const SmallVector<Real>& spots,
                                        const Date& since) {
        const Lowered made =
            lower(trade.contract, {*trade.history, trade.asOf, Curves::Flat, trade.names,
                                   Circumstances::Payments::Made, since});
        const GaussianWalk still = stillWalk(made.timeline, spots);
        Graph known;
        const NodeId root = pin(made.graph, known, made.root, still, still);
        std::map<Size, Real> amounts;
        for (const auto& [id, weight] : known.linearTerms({{root, 1.0}}, known.size()))
            if (known[id].op == Op::Discount)
                amounts[known[id].a] += weight;
            else
                QL_REQUIRE(id == Graph::zero || weight == 0.0,
                           "a payment that has been made must be known: one that is not given");
        std::vector<TradeFlow> flows;
        for (const auto& [payment, amount] : amounts)
            if (amount != 0.0)
                flows.push_back({made.timeline.payments[payment], amount});
        return flows;
    }

    std::vector<TradeFlow> cashFlowsOf(PricedTrade& priced, Real total,
                                       const SmallVector<Real>& spots) {
        const Lowered& lowered = priced.trade().lowered;
        const std::vector<Size> payments = paymentsToCome(lowered);
        std::vector<TradeFlow> toCome;
        Real gap = total;
        for (Size payment : payments) {
            const Estimate own =
                payments.size() > 1 ? priced.presentValueOf(payment) : priced.estimate();
            toCome.push_back({lowered.timeline.payments[payment], 0.0, 0.0, own.value, own.error});
            gap -= own.value;
        }
        shareOut(gap, toCome);

        std::vector<TradeFlow> flows = paymentsMade(priced.trade(), spots);
        for (Size i = 0; i < toCome.size(); ++i) {
            toCome[i].expected =
                toCome[i].presentValue / priced.proxy().walk().discount(payments[i]);
            // Today may have both: a coupon, and what an open choice would pay.
            if (!flows.empty() && flows.back().date == toCome[i].date) {
                toCome[i].paid = flows.back().paid;
                flows.pop_back();
            }
            flows.push_back(toCome[i]);
        }
        return flows;
    }

    std::vector<std::pair<std::string, std::string>> summaryOf(const PricedTrade& priced) {
        const Trade& trade = priced.trade();
        const Lowered& lowered = trade.lowered;
        std::vector<std::pair<std::string, std::string>> rows{
            {"value", numberText(priced.estimate().value)},
            {"error", roughText(priced.estimate().error)},
            {"method", priced.method()}};
        std::string names;
        for (Size asset : lowered.assetsRead)
            names += (names.empty() ? "" : ", ") + trade.names[asset];
        if (!names.empty())
            rows.emplace_back("assets", names);
        if (const Date end = endOf(trade); !isNull(end)) {
            rows.emplace_back("ended on", dateText(end));
            return rows;
        }
        constexpr std::array kinds{"fixing", "payment", "choice"};
        const TradeEvent next = nextEventOf(trade);
        rows.emplace_back("next event",
                          std::string(kinds[Size(next.kind)]) + " on " + dateText(next.date));
        if (const std::vector<Size> payments = paymentsToCome(lowered); !payments.empty()) {
            rows.emplace_back("next payment",
                              dateText(lowered.timeline.payments[payments.front()]));
            rows.emplace_back("last payment", dateText(lowered.timeline.payments[payments.back()]));
        }
        return rows;
    }

}
