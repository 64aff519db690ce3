#include <ql_mbinary/graph/region.hpp>
#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // x[to] - x[from] is below the limit, or at it unless that is strict.
        struct Edge {
            Size from, to, bound;
            std::pair<Real, int> limit; // a strict one has -1 in second place
            bool isUpper;
        };

        // The tightest limit that chains of the other edges put on one.
        std::pair<Real, int> implied(const std::vector<Edge>& edges, Size without, Size from,
                                     Size to, Size points) {
            std::vector<std::pair<Real, int>> limits(points, {infinity, 0});
            limits[from] = {0.0, 0};
            for (Size round = 1; round < points; ++round)
                for (Size e = 0; e < edges.size(); ++e)
                    if (const Edge& edge = edges[e];
                        e != without && limits[edge.from].first < infinity)
                        limits[edge.to] =
                            std::min(limits[edge.to],
                                     {snappedSum(limits[edge.from].first, edge.limit.first),
                                      std::min(limits[edge.from].second, edge.limit.second)});
            return limits[to];
        }

    }

    bool intersect(const Region& a, const Region& b, Region& result) {
        result.clear();
        auto x = a.begin(), y = b.begin();
        while (x != a.end() || y != b.end()) {
            if (y == b.end() || x == a.end() || x->form != y->form) {
                result.push_back(y == b.end() || (x != a.end() && x->form < y->form) ? *x++ : *y++);
                continue;
            }
            Bound both = *x++;
            if (y->lower > both.lower || (y->lower == both.lower && !y->isLowerClosed))
                std::tie(both.lower, both.isLowerClosed) = std::tie(y->lower, y->isLowerClosed);
            if (y->upper < both.upper || (y->upper == both.upper && !y->isUpperClosed))
                std::tie(both.upper, both.isUpperClosed) = std::tie(y->upper, y->isUpperClosed);
            ++y;
            if (both.lower > both.upper ||
                (both.lower == both.upper && !(both.isLowerClosed && both.isUpperClosed)))
                return false;
            result.push_back(both);
        }
        return true;
    }

    bool isWithin(const Bound& bound, const Form& form, const GaussianWalk& walk) {
        constexpr Real rounding = 4.0 * epsilon; // as in snappedSum()
        const Real value = walk.mean(form), tie = rounding * (1.0 + walk.leverage(form).mean);
        return (bound.isLowerClosed ? value >= bound.lower - tie : value > bound.lower + tie) &&
               (bound.isUpperClosed ? value <= bound.upper + tie : value < bound.upper - tie);
    }

    std::pair<Real, Real> corridorOf(const Graph& graph, NodeId staysInside) {
        std::pair levels(-infinity, infinity);
        for (NodeId id : graph.reachable(staysInside))
            if (const Node& node = graph[id]; node.op == Op::Atom)
                (graph.form(node.a)[0].reading == Reading::Lowest ? levels.first : levels.second) =
                    node.number;
        return levels;
    }

    bool dropImplied(const Graph& graph, Region& region) {
        std::vector<Loading> points{{never, 0, 1.0}}; // the first stands for zero
        const auto placeOf = [&points](Loading x) {
            x.coefficient = 1.0;
            const Size place = std::find(points.begin(), points.end(), x) - points.begin();
            if (place == points.size())
                points.push_back(x);
            return place;
        };
        std::vector<Edge> edges;
        for (Size b = 0; b < region.size(); ++b) {
            const Bound& bound = region[b];
            const Form& form = graph.form(bound.form);
            if (form.size() > 2 || (form.size() == 2 && form[0].coefficient != -1.0))
                continue;
            const Size low = form.size() == 2 ? placeOf(form[0]) : 0, high = placeOf(form.back());
            if (bound.upper < infinity)
                edges.push_back({low, high, b, {bound.upper, bound.isUpperClosed ? 0 : -1}, true});
            if (bound.lower > -infinity)
                edges.push_back(
                    {high, low, b, {-bound.lower, bound.isLowerClosed ? 0 : -1}, false});
        }
        for (Size e = edges.size(); e-- > 0;) {
            const Edge edge = edges[e];
            const auto back = implied(edges, e, edge.to, edge.from, points.size());
            if (back.first < infinity &&
                std::pair(snappedSum(back.first, edge.limit.first),
                          std::min(back.second, edge.limit.second)) < std::pair(0.0, 0))
                return false;
            if (implied(edges, e, edge.from, edge.to, points.size()) > edge.limit)
                continue;
            (edge.isUpper ? region[edge.bound].upper : region[edge.bound].lower) =
                edge.isUpper ? infinity : -infinity;
            edges.erase(edges.begin() + e);
        }
        region.erase(std::remove_if(region.begin(), region.end(),
                                    [](const Bound& b) {
                                        return b.lower == -infinity && b.upper == infinity;
                                    }),
                     region.end());
        return true;
    }

}
