#include <ql_mbinary/methods/paths/steppedpayoff.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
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

        template <class Relabel>
        NodeId relabelled(const Graph& from, NodeId root, Graph& to, const Relabel& relabel) {
            const auto imageOf = [&](NodeId id) {
                const Node node = from[id];
                if (!node.hasForm())
                    return noNode;
                Form form = from.form(node.a);
                for (Loading& x : form)
                    x = relabel(x);
                const FormId image = to.intern(std::move(form));
                return node.op == Op::Power ? to.power(image)
                                            : to.above(image, node.number, node.b == 1);
            };
            return rewrite(from, to, root, {imageOf, nullptr});
        }

        void markExtremesOn(Size firstStep, const Graph& graph, NodeId root,
                            std::vector<SteppedPayoff::Channel>& channels) {
            for (NodeId id : graph.reachable(root))
                if (graph[id].hasForm())
                    for (const Loading& x : graph.form(graph[id].a))
                        if (x.step == firstStep && isExtreme(channels[x.driver].reading))
                            channels[x.driver].isExtremeFromToday = true;
        }

    }

    SteppedPayoff::SteppedPayoff(const Part& part, const Request& request,
                                 const std::vector<Size>& alsoOn) {
        const GaussianProxy& proxy = request.model->proxy();
        const Timeline& timeline = proxy.timeline();
        std::vector<DriverReading> readings = readingsOf(part);
        for (const auto& [driver, reading] : readings)
            assets.push_back(logPriceDriverOf(driver, timeline));
        keepDistinct(assets);
        // Whoever chooses looks at the prices, and knows their variances.
        isSeenOnTheWay_ = part.node().hasChoice || !alsoOn.empty();
        if (isSeenOnTheWay_) {
            for (Size a : assets) {
                readings.emplace_back(a, Reading::Fixing);
                if (const Diffusions* diffusions = request.diffusions();
                    diffusions != nullptr && diffusions->asset(a).stochastic)
                    readings.emplace_back(a, Reading::Variance);
            }
            keepDistinct(readings);
        }
        for (Size a : assets)
            spots.push_back(proxy.spot(a) * std::exp(request.spotShift(a)));
        for (const auto& [driver, reading] : readings)
            channels.push_back({placeAmong(assets, logPriceDriverOf(driver, timeline)), reading,
                                timeline.drivers[driver].kind == Driver::Kind::Area, driver});

        selection = {selectionOf(part.graph, part.nodes).steps, std::vector<Size>(channels.size())};
        selection.steps.insert(selection.steps.end(), alsoOn.begin(), alsoOn.end());
        keepDistinct(selection.steps);
        std::iota(selection.drivers.begin(), selection.drivers.end(), 0);
        const auto dayOfStep = [&](Size step) {
            return QuantLib::daysBetween(timeline.today, timeline.steps[step]);
        };
        for (Size step : selection.steps)
            periods.push_back({step > 0 ? dayOfStep(step - 1) : -infinity, dayOfStep(step)});

        discounts = GaussianWalk(request.walk.steps(), channels.size(), request.walk.payments());
        for (Size p = 0; p < discounts.payments(); ++p)
            discounts.discount(p) = request.walk.discount(p);
        // Each reading becomes the fixing of a driver of its own.
        root = relabelled(part.graph, part.root, graph, [&](const Loading& x) {
            return Loading{x.step, std::uint32_t(placeAmong(readings, {x.driver, x.reading})),
                           x.coefficient};
        });
        if (extremes() > 0 && periods[0].start == 0.0)
            markExtremesOn(selection.steps[0], graph, root, channels);
        if (!part.node().hasChoice)
            program = compiled(Assembler::Registers::Reused);
    }

    NodeId SteppedPayoff::ontoDrivers(const Graph& from, NodeId node, Graph& to) const {
        return relabelled(from, node, to, [this](const Loading& x) {
            const Channel& channel = channels[x.driver];
            return Loading{x.step, std::uint32_t(channel.driver), x.coefficient, channel.reading};
        });
    }

    Program SteppedPayoff::compiled(Assembler::Registers registers) const {
        return compile(graph, {root},
                       {selection, discounts, nullptr, std::vector<Real>(selection.size(), 0.0)},
                       mostInstructions, registers);
    }

    Program SteppedPayoff::compiled(const Nodes& nodes) const {
        return compile(graph, nodes,
                       {selection, discounts, nullptr, std::vector<Real>(selection.size(), 0.0)},
                       mostInstructions, Assembler::Registers::Reused);
    }

    Size SteppedPayoff::extremes() const {
        return std::count_if(channels.begin(), channels.end(),
                             [](const Channel& c) { return isExtreme(c.reading); });
    }

    bool SteppedPayoff::hasAreas() const {
        return std::any_of(channels.begin(), channels.end(),
                           [](const Channel& c) { return c.isArea; });
    }

    PathDiscretization::Monitoring SteppedPayoff::monitoring() const {
        return extremes() > 0 || hasAreas() ? PathDiscretization::Monitoring::Throughout
                                            : PathDiscretization::Monitoring::OnDates;
    }

    StepEnds SteppedPayoff::dates() const {
        // Within a step an area moves with its price alone, so n steps lose 1 / 4n^2 of an
        // average's variance. A price extrapolates that away, but a policy or a later value cannot.
        constexpr Size stepsPerArea = 12;
        const bool readsPeriods = extremes() > 0, dividesPeriods = isSeenOnTheWay_ && hasAreas();
        StepEnds days;
        for (const Period& period : periods) {
            const Real from = days.empty() ? 0.0 : days.back();
            for (Size i = 1; dividesPeriods && i < stepsPerArea; ++i)
                days.push_back(
                    std::ceil(from + (period.end - from) * Real(i) / Real(stepsPerArea)));
            if (readsPeriods && period.start > 0.0)
                days.push_back(period.start);
            days.push_back(period.end);
        }
        keepDistinct(days);
        return days;
    }

}
