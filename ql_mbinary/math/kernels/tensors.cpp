#include <ql_mbinary/math/kernels/tensors.hpp>
#include <ql_mbinary/math/kernels/lowrank.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <hwy/base.h>
#include <hwy/cache_control.h>
#include <algorithm>
#include <memory>

namespace QLMBinary::detail {

    namespace {

        // In the units of the work limit.
        constexpr Real workPerProduct = 6e-11;

        // A fixed number of shares keeps every sum the same on any number of threads.
        constexpr Size shares = 12;

        template <class Task>
        void inShares(Size count, Real products, const Task& task) {
            // Less would not pay for waking the threads.
            constexpr Real leastSharedWork = 1e-4;
            const Size parts =
                std::min(count, products * workPerProduct > leastSharedWork ? shares : 1);
            forEachTask(parts, products * workPerProduct,
                        [&](Size i) { task(i, count * i / parts, count * (i + 1) / parts); });
        }

        Size productFrom(const AxisMaps& maps, Size first, Size AxisMap::*size) {
            Size product = 1;
            for (Size a = first; a < maps.size(); ++a)
                product *= maps[a].*size;
            return product;
        }

        // One axis of an array. With thin factors, the later axes are mapped between the two.
        struct Stage {
            const AxisMap& opening() const { return factors ? factors->first : *map; }

            const AxisMap* map;
            std::optional<ThinFactors> factors;
            Size before, after; //!< the entries in all the later axes together
        };

        // A projection on a part of a window has about that part of the full rank.
        SmallVector<Stage, 4> leadingStagesOf(const AxisMaps& maps, Real negligible) {
            // Of the array over a map: below it, the search for factors takes what they would save.
            constexpr Size leastSizeRatio = 60;
            constexpr Real leastSaving = 0.15;
            const Size size = std::min(productFrom(maps, 0, &AxisMap::columns),
                                       productFrom(maps, 0, &AxisMap::rows));
            bool isWorthTrying = maps.size() > 2;
            SmallVector<Stage, 4> stages;
            for (Size a = 0; a + 1 < maps.size(); ++a) {
                const AxisMap& map = maps[a];
                // There is one more pass over the array, and each is shorter by the share of the
                // rank.
                const auto passes = Real(maps.size() - a);
                const auto highestRank = Size((1.0 - leastSaving) * passes / (passes + 1.0) *
                                              Real(std::min(map.rows, map.columns)));
                std::optional<ThinFactors> factors;
                if (isWorthTrying && size >= leastSizeRatio * map.entries.size())
                    factors = thinFactorsOf(map, negligible, highestRank);
                // The axes are mostly alike, and the later ones have less to gain.
                isWorthTrying = factors.has_value();
                stages.push_back({&map, std::move(factors),
                                  productFrom(maps, a + 1, &AxisMap::columns),
                                  productFrom(maps, a + 1, &AxisMap::rows)});
            }
            return stages;
        }

        // Not initialised.
        class Buffer {
          public:
            explicit Buffer(Size size) : memory_(new Real[size + vectorWidth]) {}
            Real* data() const {
                return memory_.get() + -reinterpret_cast<std::uintptr_t>(memory_.get()) %
                                           (vectorWidth * sizeof(Real)) / sizeof(Real);
            }

          private:
            std::unique_ptr<Real[]> memory_;
        };

        // A short result then arrives from memory while the product before its own runs.
        void prefetch(const Real* array, Size size) {
            constexpr Size mostToKeep = 2048; // half of a first-level cache
            for (Size i = 0; size <= mostToKeep && i < size; i += vectorWidth)
                hwy::Prefetch(array + i);
        }

        // The axes from the second on, of one slab, which stays in the cache meanwhile.
        class SlabPass {
          public:
            SlabPass(const SmallVector<Stage, 4>& stages, const AxisMap& last)
            : stages_(stages), last_(last) {
                for (Size a = 1; a < stages.size(); ++a) {
                    const Stage& stage = stages[a];
                    opened_.emplace_back(stage.opening().rows * stage.before);
                    unclosed_.emplace_back(stage.factors ? stage.opening().rows * stage.after : 0);
                }
            }

            //! Unless the axis is the last, one slab may be mapped in place.
            void run(Size axis, Size count, const Real* from, Real* to, Update update) const {
                if (axis == stages_.size())
                    return multiply(count, last_.rows, last_.columns, {from, last_.rows},
                                    {last_.row(0), last_.columns}, {to, last_.columns}, update);
                const Stage& stage = stages_[axis];
                const AxisMap& opening = stage.opening();
                Real *opened = opened_[axis - 1].data(), *unclosed = unclosed_[axis - 1].data();
                for (Size i = 0; i < count; ++i, from += opening.columns * stage.before,
                          to += stage.map->rows * stage.after) {
                    if (axis + 1 == stages_.size())
                        prefetch(to, stage.map->rows * stage.after);
                    multiply(opening.rows, opening.columns, stage.before,
                             {opening.row(0), opening.columns}, {from, stage.before},
                             {opened, stage.before}, Update::Overwrite);
                    if (!stage.factors) {
                        run(axis + 1, opening.rows, opened, to, update);
                        continue;
                    }
                    run(axis + 1, opening.rows, opened, unclosed, Update::Overwrite);
                    const AxisMap& closing = stage.factors->second;
                    multiply(closing.rows, closing.columns, stage.after,
                             {closing.row(0), closing.columns}, {unclosed, stage.after},
                             {to, stage.after}, update);
                }
            }

          private:
            const SmallVector<Stage, 4>& stages_;
            const AxisMap& last_;
            std::vector<Buffer> opened_, unclosed_; //!< from the second axis on
        };

        void applyToFirstAxis(const AxisMap& map, Size length, Strided<const Real> from,
                              Strided<Real> to, Update update) {
            // The widest tile of the product is three of the widest vectors.
            constexpr Size strip = 3 * vectorWidth;
            inShares((length + strip - 1) / strip, Real(map.entries.size()) * Real(length),
                     [&](Size, Size left, Size right) {
                         multiply(
                             map.rows, map.columns, std::min(right * strip, length) - left * strip,
                             {map.row(0), map.columns}, {from.data + left * strip, from.stride},
                             {to.data + left * strip, to.stride}, update);
                     });
        }

        // Calls visit(share, slab, weights) for each slab of the last two axes.
        template <class Visitor>
        void forEachSlab(const AxisMaps& vectors, const Visitor& visit) {
            const Size leading = vectors.size() - 2, rank = vectors[0].rows,
                       size = productFrom(vectors, 0, &AxisMap::columns);
            inShares(size / productFrom(vectors, leading, &AxisMap::columns),
                     Real(size) * Real(rank + 8), [&](Size share, Size first, Size last) {
                         std::vector<Real> weights;
                         AlignedReals room;
                         for (Size slab = first; slab < last; ++slab) {
                             weights.assign(rank, 1.0);
                             for (Size a = leading, rest = slab; a-- > 0;
                                  rest /= vectors[a].columns)
                                 for (Size r = 0; r < rank; ++r)
                                     weights[r] *= vectors[a].row(r)[rest % vectors[a].columns];
                             visit(share, slab, weights, room);
                         }
                     });
        }

    }

    AxisMap AxisMap::transposed() const {
        AxisMap result(columns, rows);
        for (Size i = 0; i < rows; ++i)
            for (Size j = 0; j < columns; ++j)
                result.entries[j * rows + i] = entries[i * columns + j];
        return result;
    }

    namespace {

        // The kernels need two axes, so a single one comes after another that has one entry.
        AxisMaps withUnitAxis(const AxisMap& only, Size rows) {
            AxisMap unit(rows, 1);
            std::fill(unit.entries.begin(), unit.entries.end(), 1.0);
            return {std::move(unit), only};
        }

    }

    void applyAlongAxes(const AxisMaps& maps, Real negligible, const Real* from, Real* to,
                        Update update, Real* scratch) {
        if (maps.size() == 1)
            return applyAlongAxes(withUnitAxis(maps[0], 1), 0.0, from, to, update, scratch);
        const SmallVector<Stage, 4> stages = leadingStagesOf(maps, negligible);
        const Stage& first = stages[0];
        const Size slabs = first.opening().rows,
                   stride = first.factors ? std::max(first.before, first.after) : first.before;
        applyToFirstAxis(first.opening(), first.before, {from, first.before}, {scratch, stride},
                         Update::Overwrite);
        const AxisMap last = maps.back().transposed();
        inShares(slabs, Real(slabs * first.after) * Real(last.rows * stages.size()),
                 [&](Size, Size top, Size bottom) {
                     const SlabPass pass(stages, last);
                     if (!first.factors)
                         return pass.run(1, bottom - top, scratch + top * stride,
                                         to + top * first.after, update);
                     for (Size i = top; i < bottom; ++i)
                         pass.run(1, 1, scratch + i * stride, scratch + i * stride,
                                  Update::Overwrite);
                 });
        if (first.factors)
            applyToFirstAxis(first.factors->second, first.after, {scratch, stride},
                             {to, first.after}, update);
    }

    void expandProducts(const AxisMaps& vectors, const std::vector<Real>& weights, Real* to) {
        if (vectors.size() == 1)
            return expandProducts(withUnitAxis(vectors[0], weights.size()), weights, to);
        const AxisMap rows = vectors[vectors.size() - 2].transposed();
        const AxisMap& columns = vectors.back();
        const Size rank = weights.size();
        forEachSlab(vectors, [&](Size, Size slab, std::vector<Real>& own, AlignedReals& left) {
            left.resize(rows.entries.size());
            for (Size r = 0; r < rank; ++r)
                own[r] *= weights[r];
            for (Size i = 0; i < rows.rows; ++i)
                for (Size r = 0; r < rank; ++r)
                    left[i * rank + r] = rows.row(i)[r] * own[r];
            multiply(rows.rows, rank, columns.columns, {left.data(), rank},
                     {columns.row(0), columns.columns},
                     {to + slab * rows.rows * columns.columns, columns.columns}, Update::Overwrite);
        });
    }

    std::vector<Real> contractProducts(const AxisMaps& vectors, const Real* array) {
        if (vectors.size() == 1)
            return contractProducts(withUnitAxis(vectors[0], vectors[0].rows), array);
        const AxisMap &rows = vectors[vectors.size() - 2], &columns = vectors.back();
        const Size rank = rows.rows, width = columns.columns;
        std::vector<Real> sums(shares * rank, 0.0);
        forEachSlab(vectors, [&](Size share, Size slab, const std::vector<Real>& own,
                                 AlignedReals& product) {
            product.resize(rank * width);
            multiply(rank, rows.columns, width, {rows.row(0), rows.columns},
                     {array + slab * rows.columns * width, width}, {product.data(), width},
                     Update::Overwrite);
            for (Size r = 0; r < rank; ++r)
                sums[share * rank + r] +=
                    own[r] * dotProduct(&product[r * width], columns.row(r), width);
        });
        for (Size i = rank; i < sums.size(); ++i)
            sums[i % rank] += sums[i];
        sums.resize(rank);
        return sums;
    }

}
