#include <ql_mbinary/math/kernels/tensors.hpp>
#include <ql_mbinary/support/threads.hpp>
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

        // The axes from the second on, of one slab, which stays in the cache meanwhile.
        class SlabPass {
          public:
            SlabPass(const AxisMaps& maps, const AxisMap& last, Update update)
            : maps_(maps), last_(last), update_(update), buffers_(maps.size() - 1) {
                for (Size a = 1; a + 1 < maps.size(); ++a)
                    buffers_[a].reset(
                        new Real[maps[a].rows * productFrom(maps, a + 1, &AxisMap::columns) +
                                 vectorWidth]);
            }

            void run(Size axis, Size count, const Real* from, Real* to) const {
                if (axis + 1 == maps_.size())
                    return multiply(count, last_.rows, last_.columns, {from, last_.rows},
                                    {last_.row(0), last_.columns}, {to, last_.columns}, update_);
                const AxisMap& map = maps_[axis];
                const Size before = productFrom(maps_, axis + 1, &AxisMap::columns),
                           after = productFrom(maps_, axis + 1, &AxisMap::rows);
                Real* buffer = buffers_[axis].get();
                buffer += -reinterpret_cast<std::uintptr_t>(buffer) % (vectorWidth * sizeof(Real)) /
                          sizeof(Real);
                for (Size i = 0; i < count; ++i) {
                    multiply(map.rows, map.columns, before, {map.row(0), map.columns},
                             {from + i * map.columns * before, before}, {buffer, before},
                             Update::Overwrite);
                    run(axis + 1, map.rows, buffer, to + i * map.rows * after);
                }
            }

          private:
            const AxisMaps& maps_;
            const AxisMap& last_;
            Update update_;
            SmallVector<std::unique_ptr<Real[]>> buffers_;
        };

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

    void applyAlongAxes(const AxisMaps& maps, const Real* from, Real* to, Update update,
                        Real* scratch) {
        const AxisMap& first = maps[0];
        const Size before = productFrom(maps, 1, &AxisMap::columns),
                   after = productFrom(maps, 1, &AxisMap::rows);
        // The widest tile of the product is three of the widest vectors.
        constexpr Size strip = 3 * vectorWidth;
        inShares((before + strip - 1) / strip, Real(first.entries.size()) * Real(before),
                 [&](Size, Size left, Size right) {
                     multiply(first.rows, first.columns,
                              std::min(right * strip, before) - left * strip,
                              {first.row(0), first.columns}, {from + left * strip, before},
                              {scratch + left * strip, before}, Update::Overwrite);
                 });
        const AxisMap last = maps.back().transposed();
        inShares(first.rows, Real(first.rows * after) * Real(last.rows * (maps.size() - 1)),
                 [&](Size, Size top, Size bottom) {
                     SlabPass(maps, last, update)
                         .run(1, bottom - top, scratch + top * before, to + top * after);
                 });
    }

    void expandProducts(const AxisMaps& vectors, const std::vector<Real>& weights, Real* to) {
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
