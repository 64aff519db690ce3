#include <ql_mbinary/methods/paths/steppedpayoff.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        using DriverReading = std::pair<Size, Reading>;

        template <class T>
        Size placeAmong(const std::vector<T>& sorted, const T& x) {
            return std::lower_bound(sorted.begin(), sorted.end(), x) - sorted.begin();
        }

        std::vector<DriverReading> readingsOf(const Part& part) {
            std::vector<DriverReading> readings;
            for (NodeId id : part.nodes) {
                const Node& node = part.graph[id];
                if (node.op == Op::Touch)
                    throw Unfit{Unfit::Reason::Continuous};
                if (node.hasForm())
                    for (const Loading& x : part.graph.form(node.a))
                        readings.emplace_back(x.driver, x.reading);
            }
            keepDistinct(readings);
            return readings;
        }

        Size logPriceDriverOf(Size driver, const Timeline& timeline) {
            Size first = 0;
            while (timeline.drivers[first].asset != timeline.drivers[driver].asset)
                ++first;
            return first;
        }

        // Each reading becomes the fixing of a driver of its own.
        NodeId copyOntoChannels(const Part& part, const std::vector<DriverReading>& readings,
                                Graph& to) {
            const auto relabelled = [&](NodeId id) {
                const Node node = part.graph[id];
                if (!node.hasForm())
                    return noNode;
                Form form = part.graph.form(node.a);
                for (Loading& x : form)
                    x = {x.step, std::uint32_t(placeAmong(readings, {x.driver, x.reading})),
                         x.coefficient};
                const FormId image = to.intern(std::move(form));
                return node.op == Op::Power ? to.power(image)
                                            : to.above(image, node.number, node.b == 1);
            };
            return rewrite(part.graph, to, part.root, {relabelled, nullptr});
        }

        void markExtremesOn(Size firstStep, const Graph& graph, NodeId root,
                            std::vector<SteppedPayoff::Channel>& channels) {
            for (NodeId id : graph.reachable(root))
                if (graph[id].hasForm())
                    for (const Loading& x : graph.form(graph[id].a))
                        if (x.step == firstStep && channels[x.driver].reading != Reading::Fixing)
                            channels[x.driver].isExtremeFromToday = true;
        }

    }

    SteppedPayoff::SteppedPayoff(const Part& part, const Request& request) {
        const GaussianProxy& proxy = request.model->proxy();
        const Timeline& timeline = proxy.timeline();
        const std::vector<DriverReading> readings = readingsOf(part);
        for (const auto& [driver, reading] : readings)
            assets.push_back(logPriceDriverOf(driver, timeline));
        keepDistinct(assets);
        for (Size a : assets)
            spots.push_back(proxy.spot(a) * std::exp(request.spotShift(a)));
        for (const auto& [driver, reading] : readings)
            channels.push_back({placeAmong(assets, logPriceDriverOf(driver, timeline)), reading,
                                timeline.drivers[driver].kind == Driver::Kind::Area});

        selection = {selectionOf(part.graph, part.nodes).steps, std::vector<Size>(channels.size())};
        std::iota(selection.drivers.begin(), selection.drivers.end(), 0);
        const auto dayOfStep = [&](Size step) {
            return QuantLib::daysBetween(timeline.today, timeline.steps[step]);
        };
        for (Size step : selection.steps)
            periods.push_back({step > 0 ? dayOfStep(step - 1) : -infinity, dayOfStep(step)});

        discounts = GaussianWalk(request.walk.steps(), channels.size(), request.walk.payments());
        for (Size p = 0; p < discounts.payments(); ++p)
            discounts.discount(p) = request.walk.discount(p);
        root = copyOntoChannels(part, readings, graph);
        if (extremes() > 0 && periods[0].start == 0.0)
            markExtremesOn(selection.steps[0], graph, root, channels);
        program = compiled(Assembler::Registers::Reused);
    }

    Program SteppedPayoff::compiled(Assembler::Registers registers) const {
        return compile(graph, root,
                       {selection, discounts, nullptr, std::vector<Real>(selection.size(), 0.0)},
                       mostInstructions, registers);
    }

    Size SteppedPayoff::extremes() const {
        return std::count_if(channels.begin(), channels.end(),
                             [](const Channel& c) { return c.reading != Reading::Fixing; });
    }

    PathDiscretization::Monitoring SteppedPayoff::monitoring() const {
        return extremes() > 0 || std::any_of(channels.begin(), channels.end(),
                                             [](const Channel& c) { return c.isArea; })
                   ? PathDiscretization::Monitoring::Throughout
                   : PathDiscretization::Monitoring::OnDates;
    }

    StepEnds SteppedPayoff::dates() const {
        const bool readsPeriods = extremes() > 0;
        StepEnds days;
        for (const Period& period : periods) {
            if (readsPeriods && period.start > 0.0)
                days.push_back(period.start);
            days.push_back(period.end);
        }
        keepDistinct(days);
        return days;
    }

}
