#include <ql_mbinary/math/integration/edges.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <ql_mbinary/math/kernels/tensors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>

namespace QLMBinary::detail {

    namespace {

        // What an edge between points 0 and 1 adds to the weights of the points from 1 - Reach to
        // Reach, which are otherwise 0 and 1.
        template <Size Reach>
        class EdgeRule {
          public:
            static constexpr Size points = 2 * Reach;

            EdgeRule() {
                Real whole = 0.0;
                for (Size j = 0; j < points; ++j) {
                    // Lagrange's polynomial about the middle of the cell, lowest power first.
                    std::array<Real, points> basis{1.0};
                    for (Size k = 0; k < points; ++k)
                        for (Size n = points; k != j && n-- > 0;)
                            basis[n] = ((n > 0 ? basis[n - 1] : 0.0) -
                                        (Real(k) + 0.5 - Reach) * basis[n]) /
                                       (Real(j) - Real(k));
                    Real& constant = powers_[0][j] = whole - (j >= Reach ? 1.0 : 0.0);
                    for (Size n = 1; n <= points; ++n) {
                        powers_[n][j] = -basis[n - 1] / Real(n);
                        constant -= powers_[n][j] * std::pow(0.5, n);
                        whole -= n % 2 == 1 ? 2.0 * powers_[n][j] * std::pow(0.5, n) : 0.0;
                    }
                }
            }

            std::array<Real, points> at(Real share) const {
                // The rule is odd about the middle of the cell, so half of it gives the rest.
                const Real x = share - 0.5;
                std::array<Real, Reach> even{}, odd{};
                std::copy_n(powers_[points].begin(), Reach, even.begin());
                for (Size n = points; n > 0; n -= 2)
                    for (Size j = 0; j < Reach; ++j) {
                        odd[j] = odd[j] * (x * x) + powers_[n - 1][j];
                        even[j] = even[j] * (x * x) + powers_[n - 2][j];
                    }
                std::array<Real, points> sum{};
                for (Size j = 0; j < Reach; ++j) {
                    sum[j] = x * odd[j] + even[j];
                    sum[points - 1 - j] = x * odd[j] - even[j];
                }
                return sum;
            }

          private:
            std::array<std::array<Real, points>, points + 1> powers_{};
        };

        // The function is zero on a choice's boundary, which leaves less for a long rule to mend.
        constexpr Size boundaryReach = 4;

        // Between the middle two of four values a unit apart.
        Real rootBetween(Real before, Real left, Real right, Real after) {
            const Real second = 0.5 * (before + right) - left,
                       third = (after - before) * (1.0 / 6.0) + 0.5 * (left - right),
                       first = right - left - second - third;
            // A value loses the square of the root's error, so one step from the chord's is enough.
            const Real x = left / (left - right),
                       slope = first + x * (2.0 * second + 3.0 * x * third);
            return slope * (right - left) > 0.0
                       ? std::clamp(x - (left + x * (first + x * (second + x * third))) / slope,
                                    0.0, 1.0)
                       : x;
        }

        class Boundary {
          public:
            Boundary(const SmallVector<Size>& sizes, const Real* function, Real* weights,
                     const GridPart* part)
            : sizes_(sizes), strides_(sizes.size(), 1), f_(function), weights_(weights),
              part_(part) {
                for (Size a = sizes.size() - 1; a-- > 0;)
                    strides_[a] = strides_[a + 1] * sizes[a + 1];
            }

            Size size() const { return sizes_[0] * strides_[0]; }
            Size stride(Size axis) const { return strides_[axis]; }

            //! Adds the edges between some points and the next along an axis; a bit marks each.
            void addEdges(const std::uint8_t* isPositive, Size axis, Size first, Size last) const {
                const Size stride = strides_[axis];
                for (Size byte = first / 8; byte < last / 8; ++byte) {
                    unsigned changes = isPositive[byte];
                    if (stride > 1)
                        changes ^= isPositive[byte + stride / 8];
                    else if (byte + 1 < last / 8)
                        changes ^= (changes >> 1U) | ((isPositive[byte + 1] & 1U) << 7U);
                    else
                        changes = (changes ^ (changes >> 1U)) & 127U;
                    if (changes == 0)
                        continue;
                    Index index = indexOf(8 * byte);
                    for (Size point = 8 * byte; changes != 0;
                         changes >>= 1U, ++point, ++index[sizes_.size() - 1])
                        if ((changes & 1U) != 0)
                            addEdge(axis, point, index);
                }
            }

          private:
            using Index = std::array<std::uint32_t, 5>;

            Index indexOf(Size point) const {
                Index index{std::uint32_t(point)};
                for (Size a = sizes_.size(); a-- > 1; index[0] /= std::uint32_t(sizes_[a]))
                    index[a] = index[0] % std::uint32_t(sizes_[a]);
                return index;
            }

            void addEdge(Size axis, Size point, const Index& index) const {
                static const EdgeRule<boundaryReach> rule;
                const Size stride = strides_[axis], i = index[axis];
                if (i + 1 == sizes_[axis])
                    return;
                const Real *left = f_ + point, *right = left + stride, rise = *right - *left;
                const Real root =
                    rootBetween(i > 0 ? *(left - stride) : *left - rise, *left, *right,
                                i + 2 < sizes_[axis] ? right[stride] : *right + rise);
                if (part_ != nullptr) {
                    std::array<Real, 5> position{};
                    std::copy(index.begin(), index.end(), position.begin());
                    position[axis] += root;
                    if (!part_->holds(position))
                        return;
                }
                // Fourth powers leave next to nothing to the axes along which the boundary runs.
                std::array<Real, 5> slopes{};
                for (Size a = 0; a < sizes_.size(); ++a) {
                    const auto slopeAt = [&](const Real* f, Size place) {
                        const Size down = place > 0 ? strides_[a] : 0,
                                   up = place + 1 < sizes_[a] ? strides_[a] : 0;
                        return (f[up] - *(f - down)) * (down == up ? 1.0 : 2.0);
                    };
                    slopes[a] = (1.0 - root) * slopeAt(left, index[a]) +
                                root * slopeAt(right, index[a] + (a == axis ? 1 : 0));
                }
                // Of the rise, so that an axis along the edge keeps some of the weight.
                constexpr Real leastSlopeShare = 1e-3;
                const Real own = square(square(std::max(std::fabs(slopes[axis]),
                                                        leastSlopeShare * std::fabs(rise)))) +
                                 1e-300;
                Real total = own;
                for (Size a = 0; a < sizes_.size(); ++a)
                    total += a == axis ? 0.0 : square(square(slopes[a]));
                const Real share = std::copysign(own / total, rise);
                const auto corrections = rule.at(root);
                for (Size j = 0; j < corrections.size(); ++j)
                    if (i + j + 1 >= boundaryReach && i + j + 1 < sizes_[axis] + boundaryReach)
                        weights_[point + (j + 1) * stride - boundaryReach * stride] +=
                            share * corrections[j];
            }

            const SmallVector<Size>& sizes_;
            SmallVector<Size> strides_;
            const Real* f_;
            Real* weights_;
            const GridPart* part_;
        };

    }

    std::vector<Real> weightsAbove(Real position, Size points) {
        static const EdgeRule<edgeReach> rule;
        const Real inRange = std::clamp(position, -2.0 * edgeReach, Real(points + 2 * edgeReach)),
                   below = std::floor(inRange);
        const auto corrections = rule.at(inRange - below);
        std::vector<Real> weights(points);
        for (Size i = 0; i < points; ++i) {
            const Real j = Real(i + edgeReach) - below - 1.0;
            weights[i] = (Real(i) > below ? 1.0 : 0.0) +
                         (j >= 0.0 && j < Real(corrections.size()) ? corrections[Size(j)] : 0.0);
        }
        return weights;
    }

    std::array<Real, 4> nearEdge(Real share) {
        static const EdgeRule<2> rule;
        return rule.at(share);
    }

    void weightsWherePositive(const SmallVector<Size>& sizes, const Real* function, Real* weights,
                              const GridPart* part) {
        const Boundary boundary(sizes, function, weights, part);
        // One axis is one slab, so that each holds whole bytes of marks.
        const Size firstInSlab = sizes.size() > 1 ? 1 : 0, slabs = sizes.size() > 1 ? sizes[0] : 1,
                   slab = boundary.size() / slabs;
        // As timed.
        constexpr Real workPerPoint = 2e-9;
        const Real work = workPerPoint * Real(boundary.size());
        const std::unique_ptr<std::uint8_t[]> isPositive(new std::uint8_t[boundary.size() / 8]);
        forEachTask(slabs, work, [&](Size s) {
            markPositive(function + s * slab, slab, weights + s * slab,
                         isPositive.get() + s * slab / 8);
            for (Size i = s * slab; part != nullptr && i < (s + 1) * slab; ++i)
                weights[i] *= part->mask[i];
        });
        // An edge changes its own line only, so no two tasks touch the same weight.
        forEachTask(slabs, work, [&](Size s) {
            for (Size a = firstInSlab; a < sizes.size(); ++a)
                boundary.addEdges(isPositive.get(), a, s * slab,
                                  (s + 1) * slab - boundary.stride(a) / 8 * 8);
        });
        constexpr Size width = 512;
        forEachTask((slab + width - 1) / width, work, [&](Size strip) {
            for (Size s = 0; s + 1 < slabs; ++s)
                boundary.addEdges(isPositive.get(), 0, s * slab + strip * width,
                                  s * slab + std::min((strip + 1) * width, slab));
        });
    }

}
