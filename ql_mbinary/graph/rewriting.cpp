#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size imagesPerCheckpoint = 1024; // well under a millisecond

        NodeId extendImages(const Graph& from, Graph& to, NodeId root,
                            const Replacements& replacements, Graph::Images& images) {
            const auto rebuilt = [&](NodeId id, const Node& node) {
                if (!node.hasOperands())
                    return to.rebuild(node,
                                      node.hasForm() && &from != &to ? to.intern(from.form(node.a))
                                                                     : node.a,
                                      node.b);
                const NodeId a = images.at(node.a);
                if (node.op == Op::Choose && replacements.ofChoice)
                    if (const NodeId image = replacements.ofChoice(id, to.operandsOf(a));
                        image != noNode)
                        return image;
                return to.rebuild(node, a, node.hasSecondOperand() ? images.at(node.b) : node.b);
            };
            for (std::vector<NodeId> pending{root}; !pending.empty();) {
                const NodeId id = pending.back();
                const auto [image, isNew] = images.try_emplace(id, noNode);
                if (images.size() % imagesPerCheckpoint == 0)
                    checkpoint();
                const Node node = from[id];
                if (isNew && replacements.ofNode)
                    image->second = replacements.ofNode(id);
                if (isNew && image->second == noNode && node.hasOperands()) {
                    if (node.hasSecondOperand())
                        pending.push_back(node.b);
                    pending.push_back(node.a);
                    continue;
                }
                if (image->second == noNode)
                    image->second = rebuilt(id, node);
                pending.pop_back();
            }
            return images.at(root);
        }

    }

    NodeId rewrite(const Graph& from, Graph& to, NodeId root, const Replacements& replacements) {
        Graph::Images images;
        return extendImages(from, to, root, replacements, images);
    }

    NodeId substitute(Graph& graph, NodeId root, NodeId target, NodeId replacement) {
        const Node sought = graph[target];
        const auto replaced = [&](NodeId id) {
            if (id == target)
                return replacement;
            const Node& node = graph[id];
            const bool mayHoldIt = id > target && node.hasOperands() &&
                                   node.first <= sought.first && node.last >= sought.last &&
                                   (sought.extremes & ~node.extremes) == 0;
            return mayHoldIt ? noNode : id;
        };
        // The payments under one running count share its terms, which are then rewritten once.
        // The images are taken out meanwhile, so that an exception leaves no half of them behind.
        constexpr Size mostKept = 16; // both answers to the conditions of one date
        auto& kept = graph.substitutions;
        if (kept.size() > mostKept)
            kept.clear();
        Graph::Images images = std::exchange(kept[{target, replacement}], {});
        const NodeId result = extendImages(graph, graph, root, {replaced, nullptr}, images);
        kept[{target, replacement}] = std::move(images);
        return result;
    }

}
