#include <ql_mbinary/math/integration/elements.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    const std::array<CondensedElement::Square, 2>& Elements::derivatives() {
        using Square = CondensedElement::Square;
        static const std::array<Square, 2> matrices = [] {
            const NodalRule<Elements::points>& rule = lobattoRule();
            Square second{};
            for (Size i = 0; i <= degree; ++i)
                for (Size j = 0; j <= degree; ++j)
                    for (Size n = 0; n <= degree; ++n)
                        second[i][j] += rule.weights[n] * rule.slopes[n][i] * rule.slopes[n][j] /
                                        rule.weights[i];
            return std::array{second, rule.slopes};
        }();
        return matrices;
    }

    Elements::Elements(std::vector<Real> ends)
    : edges(std::move(ends)), nodes(degree * count() + 1), masses(nodes.size(), 0.0) {
        for (Size e = 0; e < count(); ++e)
            for (Size j = 0; j <= degree; ++j) {
                nodes[degree * e + j] =
                    j < degree ? edges[e] + width(e) * lobattoRule().nodes[j] : edges[e + 1];
                masses[degree * e + j] += width(e) * lobattoRule().weights[j];
            }
    }

    Size Elements::elementOf(Real x) const {
        return std::upper_bound(edges.begin() + 1, edges.end() - 1, x) - edges.begin() - 1;
    }

    Size Elements::edgeOf(Real x) const {
        const Size e = elementOf(x);
        return x - edges[e] <= edges[e + 1] - x ? e : e + 1;
    }

    SmallVector<Elements::Stencil, 2> Elements::stencilsAt(Real x) const {
        const NodalRule<points>& rule = lobattoRule();
        const Size last = elementOf(x), first = last > 0 && x == edges[last] ? last - 1 : last;
        SmallVector<Stencil, 2> stencils;
        for (Size e = first; e <= last; ++e) {
            Stencil& own =
                stencils.emplace_back(Stencil{degree * e, {rule.at((x - edges[e]) / width(e))}});
            for (Real& weight : own.weights[0])
                weight /= Real(last + 1 - first);
            for (Size order = 1; order < own.weights.size(); ++order)
                for (Size i = 0; i < points; ++i)
                    for (Size j = 0; j < points; ++j)
                        own.weights[order][j] +=
                            own.weights[order - 1][i] * rule.slopes[i][j] / width(e);
        }
        return stencils;
    }

    void Elements::slopesOf(const Real* values, Real* slopes) const {
        const NodalRule<points>& rule = lobattoRule();
        Real carried = 0.0;
        for (Size e = 0; e < count(); ++e, values += degree, slopes += degree) {
            const Values own = rule.slopesOf(values);
            const Real unit = 1.0 / width(e);
            for (Size j = 1; j <= degree; ++j)
                slopes[j] = unit * own[j];
            slopes[0] = (std::exchange(carried, own[degree]) + own[0]) * rule.weights[0] /
                        masses[degree * e];
        }
    }

    std::array<Real, 3> Elements::readAt(Real x, const Real* values) const {
        std::array<Real, 3> sums{};
        for (const Stencil& stencil : stencilsAt(x))
            for (Size order = 0; order < sums.size(); ++order)
                sums[order] +=
                    Lagrange<points>::dot(stencil.weights[order], values + stencil.first);
        if (!isInnerEdge(x))
            return sums;
        const Size edge = edgeOf(x);
        const auto sideOf = [&](Size e, Size end) {
            return Lagrange<points>::dot(derivatives()[0][end], values + degree * e) / width(e);
        };
        sums[2] = -lobattoRule().weights[0] * (sideOf(edge - 1, degree) + sideOf(edge, 0)) /
                  masses[degree * edge];
        return sums;
    }

}
