#include <ql_mbinary/risk/choiceprobabilities.hpp>
#include <ql_mbinary/risk/marking.hpp>

namespace QLMBinary::detail {

    std::vector<ChoiceProbability> findChoiceProbabilities(const PricedTrade& priced) {
        Lowered& lowered = priced.trade().lowered;
        Graph& graph = lowered.graph;
        if (!graph[lowered.root].hasChoice)
            return {};
        const Size payments = priced.proxy().walk().payments();
        std::vector<ChoiceProbability> result;
        Size marks = 0;
        const Marking marking(priced, [&](NodeId choice, Size alternative) {
            const auto step = Step(graph[choice].number);
            if (step == 0 && lowered.timeline.startsToday())
                return Graph::zero;
            if (alternative == 0)
                result.push_back({lowered.timeline.steps[step], {}});
            result.back().alternatives.push_back(0.0);
            return graph.leaf(Op::Discount, payments + marks++);
        });

        const std::vector<Estimate> means = marking.means(marks);
        auto mean = means.begin();
        for (ChoiceProbability& choice : result)
            for (Real& probability : choice.alternatives)
                probability = std::max(mean++->value, 0.0);
        std::reverse(result.begin(), result.end());
        std::stable_sort(
            result.begin(), result.end(),
            [](const ChoiceProbability& a, const ChoiceProbability& b) { return a.date < b.date; });
        return result;
    }

}
