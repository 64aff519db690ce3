#include <ql_mbinary/graph/exercisedays.hpp>
#include <ql_mbinary/contracts/anytime.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/syntaxorder.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        std::vector<Date> recordedDays(const Expression& anytime, const Circumstances& c) {
            std::vector<Date> days;
            for (const auto& record : c.history.choices)
                if (record.first >= dayOf(anytime.start) && record.first <= c.asOf.day &&
                    record.first < dayOf(anytime.date))
                    days.push_back(std::max(record.first, anytime.start));
            return days;
        }

        Contract bermudanFor(const Expression& anytime, const ExerciseDays& days,
                             const Circumstances& c) {
            const Date& end = anytime.date;
            const auto taking = [&](const Amount& gain, const Date& date) {
                return pay(gain, gainPaidBy(anytime) == GainPaid::AtEnd ? end : date);
            };
            std::vector<Date> dates = recordedDays(anytime, c);
            for (const Date& date : days.within(anytime.start, end, c.asOf))
                if (dates.empty() || dayOf(date) > dayOf(dates.back()))
                    dates.push_back(date);
            // The sweeps compare no sum with a strike, but they choose on one.
            const bool endsOnChoice = end > c.asOf.date && shapeOfGain(anytime).addsPrices;
            Contract held;
            for (auto date = dates.rbegin(); date != dates.rend(); ++date) {
                const Amount gain = gainOn(anytime, *date);
                std::vector<Contract> alternatives{held, taking(gain, *date)};
                if (*date == end && !endsOnChoice)
                    alternatives = {pay(max(gain, 0.0), end)};
                if (const auto paid = days.dividends.find(*date);
                    paid != days.dividends.end() && *date > anytime.start)
                    alternatives.push_back(taking(
                        gainAt(anytime,
                               [&](Size asset) {
                                   const auto own = paid->second.find(numberAmong(c.names, asset));
                                   const Amount price = fixing(asset, *date);
                                   return own != paid->second.end() ? own->second.before(price)
                                                                    : price;
                               }),
                        *date));
                held = alternatives.size() > 1 ? choose(*date, alternatives) : alternatives[0];
            }
            return held;
        }

        // An American has a choice on every day, so a record of another would exercise it unawares.
        void requireClearRecords(const std::vector<const Expression*>& americans,
                                 const Contract& written, const Circumstances& c) {
            std::map<Date, Size> counts;
            for (const Expression* anytime : americans)
                for (const Date& date : recordedDays(*anytime, c))
                    if (const History::Choices& taken = c.history.choices.at(dayOf(date));
                        taken.inOrder.empty() && taken.atEvery != 0)
                        counts[dayOf(date)] = 0;
            if (counts.empty())
                return;
            const SyntaxOrder order(*Expression::of(written));
            for (Size entry : order.asWritten(order.firstEquals()))
                if (const Expression& e = *order.entries()[entry].expression;
                    e.syntax == Syntax::Choose && counts.count(dayOf(e.date)) > 0)
                    QL_REQUIRE(++counts[dayOf(e.date)] == 1,
                               "a record must tell an American exercise from the other choices of "
                               "its day: one alternative for all given on "
                                   << dateText(e.date) << "; use recordChoices()");
        }

        //! With its quantity; null unless the whole contract is a multiple of one.
        std::pair<const Expression*, Real> soleAnytime(const Contract& contract) {
            const Expression* e = Expression::of(contract).get();
            Real quantity = 1.0;
            for (; e->syntax == Syntax::Product; e = e->operands[1].get())
                quantity *= e->operands[0]->number;
            return {e->syntax == Syntax::Anytime ? e : nullptr, quantity};
        }

        //! Empty unless the gain is linear in one asset's price.
        std::optional<PlainAmerican> plainTermsOf(const Expression& anytime, Real quantity,
                                                  const Circumstances& c) {
            History prices = c.history;
            prices.choices.clear();
            Lowered last = lower(pay(gainOn(anytime, anytime.date), anytime.date),
                                 {prices, c.asOf, c.curves, c.names});
            Graph& graph = last.graph;
            if (last.timeline.steps.size() != 1 || last.timeline.drivers.size() != 1)
                return std::nullopt;
            const NodeId gain = rewrite(
                graph, graph, last.root,
                {[&](NodeId id) { return graph[id].op == Op::Discount ? Graph::one : noNode; },
                 nullptr});
            const NodeId price = graph.power(graph.intern({{0, 0, 1.0}}));
            Real slope = 0.0, constant = 0.0;
            for (const auto& [node, weight] : graph.linearTerms({{gain, 1.0}}, graph.size())) {
                if (node != price && node != Graph::one)
                    return std::nullopt;
                (node == price ? slope : constant) += weight;
            }
            if (slope * quantity == 0.0)
                return std::nullopt;
            return PlainAmerican{quantity * std::fabs(slope), slope > 0.0 ? 1.0 : -1.0,
                                 -constant / slope, anytime.start > c.asOf.date,
                                 gainPaidBy(anytime) == GainPaid::AtEnd};
        }

    }

    // An odd gap goes in the middle, since those beside the ends tell most.
    std::vector<Date> ExerciseDays::within(const Date& start, const Date& end,
                                           const AsOf& now) const {
        if (end <= now.date)
            return {end};
        const Date first = start > now.date ? start : now.day;
        std::vector<Date> dates{end};
        if (start > now.date || today == Today::Included)
            dates.push_back(std::max(first, start));
        const Date::serial_type life = dayOf(end) - dayOf(first);
        for (Date::serial_type gap = stride; 2 * gap <= life; gap += stride)
            dates.insert(dates.end(), {dayOf(first) + gap, dayOf(end) - gap});
        for (const auto& exDate : dividends)
            if (exDate.first > first && exDate.first < end)
                dates.push_back(exDate.first);
        keepDistinct(dates);
        return dates;
    }

    std::vector<const Expression*> americansIn(const Contract& contract) {
        std::vector<const Expression*> americans;
        const SyntaxOrder order(*Expression::of(contract));
        for (const SyntaxOrder::Entry& entry : order.entries())
            if (entry.expression->syntax == Syntax::Anytime)
                americans.push_back(entry.expression);
        return americans;
    }

    bool isStillAmerican(const Expression& anytime, const AsOf& now) {
        return anytime.date > now.date && anytime.start < anytime.date;
    }

    Contract asBermudans(const Contract& contract, const ExerciseDays& days,
                         const Circumstances& circumstances) {
        return Contract(rewritten(Expression::of(contract), [&](const ExpressionPtr& e) {
            if (e->syntax == Syntax::Anytime)
                return Expression::of(bermudanFor(*e, days, circumstances));
            return e->hasAnytime ? nullptr : e;
        }));
    }

    Lowered lowerAmerican(const Contract& contract, const Circumstances& circumstances) {
        const auto [sole, quantity] = soleAnytime(contract);
        std::optional<PlainAmerican> plain;
        if (sole != nullptr && sole->date > circumstances.asOf.date &&
            circumstances.payments == Circumstances::Payments::ToCome)
            plain = plainTermsOf(*sole, quantity, circumstances);
        ExerciseDays days;
        Circumstances own = circumstances;
        Timeline least;
        if (plain) {
            // Its methods want a step today, and a payment on each step.
            if (circumstances.curves == Curves::Flat)
                days.stride = Integer(sole->date - circumstances.asOf.day) + 1;
            least.steps = days.within(sole->start, sole->date, circumstances.asOf);
            for (Date& date : least.steps)
                date = circumstances.asOf.placed(date);
            least.steps.push_back(circumstances.asOf.day);
            least.payments = least.steps;
            least.readsToday = true;
            own.least = &least;
        }
        const Contract written = asBermudans(contract, days, circumstances);
        const std::vector<const Expression*> americans = americansIn(contract);
        requireClearRecords(americans, written, circumstances);
        Lowered lowered = lower(written, own);
        lowered.written = written;
        // A record that it is held today may leave no choice in the graph.
        const Node& root = lowered.graph[lowered.root];
        const bool isHeldToday = circumstances.history.choices.count(circumstances.asOf.day) > 0 &&
                                 root.first != never &&
                                 lowered.timeline.steps[root.last] > circumstances.asOf.date;
        lowered.hasAmerican =
            (root.hasChoice || isHeldToday) &&
            std::any_of(americans.begin(), americans.end(), [&](const Expression* e) {
                return isStillAmerican(*e, circumstances.asOf);
            });
        lowered.plainAmerican = lowered.hasAmerican ? plain : std::nullopt;
        return lowered;
    }

}
