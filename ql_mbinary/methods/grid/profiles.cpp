#include <ql_mbinary/methods/grid/profiles.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    namespace {

        // Lines are gathered so many at a time, to stay in the cache. The shares of threads are
        // fixed, so that the sums are the same on any number of them.
        constexpr Size chunk = 256, shares = 4;
        constexpr Real workPerGatheredProduct = 1e-10; // as timed
        // A short series has more points than its modes need, since they also sample a volatility.
        constexpr Size fewestProfilePoints = 96;

        //! An array as blocks of rows, with a row for each coefficient of one axis.
        struct Rows {
            Rows(const FunctionLayout& layout, Size axes, Size axis) : series(layout.series[axis]) {
                for (Size a = axis + 1; a < axes; ++a)
                    length *= layout.series[a].size;
                blocks = layout.size / length / series.size;
            }

            const Series& series;
            Size length = 1, blocks;
        };

        //! Adds a multiple of the derivative along an axis.
        void addSlope(const Rows& rows, Real factor, const Real* from, Real* to) {
            const Series& series = rows.series;
            const Size gap = (series.size - series.modes) * rows.length;
            std::vector<Real> frequencies(series.modes);
            for (Size m = 0; m < series.modes; ++m)
                frequencies[m] = factor * series.spacing() * Real(m);
            for (Size block = 0; block < rows.blocks; ++block) {
                const Real* source = from + block * series.size * rows.length;
                Real* target = to + block * series.size * rows.length;
                if (rows.length == 1) {
                    addWeightedProducts(1.0, &frequencies[1], source + 1 + gap, series.modes - 1,
                                        target + 1);
                    addWeightedProducts(-1.0, &frequencies[1], source + 1, series.modes - 1,
                                        target + 1 + gap);
                    continue;
                }
                for (Size m = 1; m < series.modes; ++m)
                    for (Size i = m * rows.length; i < (m + 1) * rows.length; ++i) {
                        target[i] += frequencies[m] * source[i + gap];
                        target[i + gap] -= frequencies[m] * source[i];
                    }
            }
        }

        //! Sums over the other axes: a row for each of the gradient's, and columns for both
        //! arrays'.
        AxisMap contracted(const Rows& rows, const Real* gradient,
                           const std::array<const Real*, 2>& arrays) {
            const Size size = rows.series.size, width = padded(size),
                       lines = rows.blocks * rows.length;
            std::vector<AxisMap> sums(shares, AxisMap(size, 2 * width));
            forEachTask(
                shares, workPerGatheredProduct * Real(lines * size * size), [&](Size share) {
                    AlignedReals left(size * chunk), right(chunk * 2 * width, 0.0);
                    for (Size first = lines * share / shares, last = lines * (share + 1) / shares;
                         first < last; first += chunk) {
                        const Size count = std::min(chunk, last - first);
                        for (Size n = 0; n < count; ++n)
                            for (Size j = 0, i = (first + n) / rows.length * size * rows.length +
                                                 (first + n) % rows.length;
                                 j < size; ++j, i += rows.length) {
                                left[j * chunk + n] = gradient[i];
                                right[2 * n * width + j] = arrays[0][i];
                                right[(2 * n + 1) * width + j] = arrays[1][i];
                            }
                        multiply(size, count, 2 * width, {left.data(), chunk},
                                 {right.data(), 2 * width}, {sums[share].row(0), 2 * width},
                                 Update::Add);
                    }
                });
            for (Size share = 1; share < shares; ++share)
                scaleAndAdd(sums[0].row(0), 1.0, sums[share].row(0), sums[0].entries.size());
            return sums[0];
        }

        //! The second array has the slopes along the other axes, each times its covariance.
        SlopeProfile profileOf(const Series& series, const AxisMap& sums, Real variance) {
            const Size count = std::max<Size>(2 * series.size, fewestProfilePoints),
                       width = sums.columns / 2;
            const Real spacing = series.period / Real(count);
            SlopeProfile profile;
            AxisMap densities(count, series.size), products(count, sums.columns);
            for (Size i = 0; i < count; ++i)
                series.addMass(
                    profile.points.emplace_back(series.start + (Real(i) + 0.5) * spacing), spacing,
                    densities.row(i));
            multiply(count, series.size, sums.columns, {densities.row(0), series.size},
                     {sums.row(0), sums.columns}, {products.row(0), sums.columns},
                     Update::Overwrite);
            std::vector<Real> slopes(series.size);
            for (Size i = 0; i < count; ++i) {
                series.valuesAt(profile.points[i], slopes.data());
                series.differentiate(slopes.data());
                profile.slopes.push_back(dotProduct(products.row(i), slopes.data(), series.size));
                const Real mixed = dotProduct(products.row(i) + width, slopes.data(), series.size);
                series.differentiate(slopes.data());
                profile.curvatures.push_back(
                    mixed + variance * dotProduct(products.row(i), slopes.data(), series.size));
            }
            return profile;
        }

    }

    std::vector<SlopeProfile> profilesOf(Workspace& work, Size function, const Real* values,
                                         const Real* gradient) {
        const FunctionLayout& layout = work.layout.functions[function];
        const Size axes = work.network.axes();
        const Square move = work.network.covarianceOf(work.network.functions[function], work.walk);
        const ArrayPool::Array mixed = work.pool.take();
        std::vector<SlopeProfile> profiles;
        for (Size a = 0; a < axes; ++a) {
            std::fill_n(mixed.get(), layout.size, 0.0);
            for (Size b = 0; b < axes; ++b)
                if (b != a)
                    addSlope({layout, axes, b}, move[a][b], values, mixed.get());
            profiles.push_back(profileOf(
                layout.series[a], contracted({layout, axes, a}, gradient, {values, mixed.get()}),
                move[a][a]));
        }
        return profiles;
    }

}
