#include <ql_mbinary/methods/pde/implicitstep.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        constexpr Size degree = Elements::degree, inner = degree - 1;

        template <class Row>
        void addScaled(Row& to, Real factor, const Row& from) {
            for (Size j = 0; j < to.size(); ++j)
                to[j] += factor * from[j];
        }

        // The last of the inner numbers is zero, so that the far end may be read with them.
        template <class Row>
        Real dot(const Row& row, const Real* values) {
            std::array<Real, 2> sums{};
            for (Size j = 0; j < row.size(); j += 2) {
                sums[0] += row[j] * values[j];
                sums[1] += row[j + 1] * values[j + 1];
            }
            return sums[0] + sums[1];
        }

    }

    ImplicitStep::ImplicitStep(const Elements& elements)
    : elements_(elements), ofSecond_(Elements::points * padded(elements.count()), 0.0),
      ofFirst_(ofSecond_), ofIdentity_(ofSecond_.size(), 1.0), blocks_(elements.count()),
      pivots_(elements.edges.size()) {
        // Two elements share the row of their common end, by their masses.
        for (Size e = 0; e < elements.count(); ++e)
            for (Size i : {Size(0), degree})
                ofIdentity_[i * padded(elements.count()) + e] =
                    lobattoRule().weights[0] * elements.width(e) / elements.masses[degree * e + i];
    }

    void ImplicitStep::factor(const Real* diffusion, const Real* drift) {
        const Size count = blocks_.size();
        for (Size e = 0; e < count; ++e) {
            const Real unit = 1.0 / elements_.width(e);
            for (Size node = degree * e, at = e; at < ofIdentity_.size();
                 ++node, at += padded(count)) {
                ofSecond_[at] = ofIdentity_[at] * diffusion[node] * square(unit);
                ofFirst_[at] = ofIdentity_[at] * (diffusion[node] - drift[node]) * unit;
            }
        }
        const auto& [second, first] = Elements::derivatives();
        condense({count, &second, &first, ofSecond_.data(), ofFirst_.data(), ofIdentity_.data()},
                 blocks_.data());
        pivoted_ = {0, 0};
    }

    void ImplicitStep::pivot(Size first, Size last) {
        if (std::exchange(pivoted_, {first, last}) == std::pair(first, last))
            return;
        pivots_[first] = 0.0;
        for (Size e = first + 1; e < last; ++e) {
            const auto& before = blocks_[e - 1].ends;
            pivots_[e] = 1.0 / (before[1][1] + blocks_[e].ends[0][0] -
                                before[1][0] * pivots_[e - 1] * before[0][1]);
        }
    }

    void ImplicitStep::solve(Size first, Size last, Real* values) {
        pivot(first, last);
        for (Size e = first + 1; e < last; ++e) {
            Real* edge = values + degree * e;
            const Block& before = blocks_[e - 1];
            *edge = pivots_[e] *
                    (*edge - dot(before.shares[1], edge - inner) -
                     dot(blocks_[e].shares[0], edge + 1) - before.ends[1][0] * *(edge - degree));
        }
        for (Size e = last; e-- > first;) {
            Real* edge = values + degree * e;
            const Block& block = blocks_[e];
            *edge -= pivots_[e] * block.ends[0][1] * edge[degree];
            Inner sum{};
            for (Size j = 0; j < inner; ++j)
                addScaled(sum, edge[j + 1], block.inverse[j]);
            addScaled(sum, -edge[degree], block.responses[1]);
            addScaled(sum, -edge[0], block.responses[0]);
            std::copy_n(sum.begin(), inner, edge + 1);
        }
    }

    void ImplicitStep::solveTransposed(Size first, Size last, Real* values) {
        pivot(first, last);
        Real before = 0.0;
        for (Size e = first; e < last; ++e) {
            Real* edge = values + degree * e;
            const Block& block = blocks_[e];
            *edge -= dot(block.responses[0], edge + 1);
            before = pivots_[e] * *edge;
            edge[degree] -= dot(block.responses[1], edge + 1) + block.ends[0][1] * before;
        }
        Real after = 0.0;
        for (Size e = last; e-- > first;) {
            Real* edge = values + degree * e;
            const Block& block = blocks_[e];
            *edge -= block.ends[1][0] * after;
            const Real own = pivots_[e] * *edge;
            Inner sum;
            for (Size j = 0; j < inner; ++j)
                sum[j] = dot(block.inverse[j], edge + 1) - block.shares[0][j] * own -
                         block.shares[1][j] * after;
            std::copy_n(sum.begin(), inner, edge + 1);
            *edge = e > first ? own : *edge;
            after = own;
        }
    }

}
