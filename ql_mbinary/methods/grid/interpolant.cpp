#include <ql_mbinary/methods/grid/interpolant.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <numeric>

namespace QLMBinary::detail {

    namespace {

        // Lagrange's polynomial through so many points on each axis.
        constexpr Size stencil = vectorWidth;
        constexpr Size pointsPerTask = 256;
        // Of a multiplication in a matrix product, as timed: one that gathers its numbers.
        constexpr Real costOfGathering = 4.0;
        constexpr Real mostMeshPoints = 3e7, workOfProduct = 1e-10;

        using Places = std::vector<std::vector<Real>>;

        std::vector<Real> termByTerm(const FunctionLayout& function, const Real* coefficients,
                                     const Places& places) {
            std::vector<Real> values;
            for (Size first = 0; first < places[0].size(); first += pointsPerTask) {
                const Size count = std::min(pointsPerTask, places[0].size() - first);
                AxisMaps vectors;
                for (Size a = 0; a < places.size(); ++a) {
                    AxisMap& own = vectors.emplace_back(count, function.series[a].size);
                    for (Size i = 0; i < count; ++i)
                        function.series[a].valuesAt(places[a][first + i], own.row(i));
                }
                const std::vector<Real> some = contractProducts(vectors, coefficients);
                values.insert(values.end(), some.begin(), some.end());
            }
            return values;
        }

        Points meshOver(const std::vector<Real>& places, const Series& series, Real oversampling) {
            const auto [low, high] = std::minmax_element(places.begin(), places.end());
            const Real spacing = pi / (oversampling * series.highest());
            return {*low - (0.5 * stencil - 1.0) * spacing, spacing,
                    Size((*high - *low) / spacing) + stencil + 1};
        }

        //! Gives the first point of the stencil.
        Size weightsAt(Real place, const Points& mesh, std::array<Real, stencil>& weights) {
            static const std::array<Real, stencil> scales = [] {
                std::array<Real, stencil> own{};
                for (Size j = 0; j < stencil; ++j) {
                    own[j] = 1.0;
                    for (Size k = 0; k < stencil; ++k)
                        own[j] /= k == j ? 1.0 : Real(j) - Real(k);
                }
                return own;
            }();
            const Real position = (place - mesh.first) / mesh.spacing;
            const Size first = std::max(Size(position), stencil / 2 - 1) - (stencil / 2 - 1);
            Real product = 1.0;
            for (Size j = 0; j < stencil; product *= position - Real(first + j++))
                weights[j] = scales[j] * product;
            product = 1.0;
            for (Size j = stencil; j-- > 0; product *= position - Real(first + j))
                weights[j] *= product;
            return first;
        }

        Real interpolated(const Real* values, const SmallVector<Points, mostAxes>& meshes,
                          const Places& places, Size point) {
            const Size last = meshes.size() - 1;
            std::array<std::array<Real, stencil>, mostAxes> weights; // NOLINT(*-member-init)
            std::array<Size, mostAxes> strides{}, index{};
            for (Size a = last + 1, stride = 1; a-- > 0; stride *= meshes[a].count)
                values +=
                    (strides[a] = stride) * weightsAt(places[a][point], meshes[a], weights[a]);
            std::array<Real, stencil> sums{};
            for (bool isDone = false; !isDone;) {
                Real weight = 1.0;
                const Real* row = values;
                for (Size a = 0; a + 1 < last; ++a) {
                    weight *= weights[a][index[a]];
                    row += strides[a] * index[a];
                }
                for (Size i = 0; i < (last > 0 ? stencil : 1); ++i)
                    for (Size j = 0; j < stencil; ++j)
                        sums[j] += (last > 0 ? weight * weights[last - 1][i] : 1.0) *
                                   row[i * meshes[last].count + j];
                isDone = true;
                for (Size a = 0; a + 1 < last && isDone; ++a)
                    isDone = (index[a] = (index[a] + 1) % stencil) == 0;
            }
            return std::inner_product(sums.begin(), sums.end(), weights[last].begin(), 0.0);
        }

    }

    Real workOfValuesAt(const FunctionLayout& function, Size axes, Size count, Real oversampling) {
        const Real size = Real(function.size), mesh = std::pow(oversampling, Real(axes)) * size;
        Real modes = 0.0;
        for (Size a = 0; a < axes; ++a)
            modes += Real(function.series[a].size);
        return workOfProduct *
               std::min(Real(count) * size, mesh > mostMeshPoints ? infinity : mesh * modes);
    }

    std::vector<Real> valuesAtPlaces(const FunctionLayout& function, const Real* coefficients,
                                     const Places& places, Real oversampling) {
        const Size axes = places.size(), count = places[0].size();
        SmallVector<Points, mostAxes> meshes;
        Real size = 1.0, largest = 1.0, modes = 0.0;
        for (Size a = 0; a < axes; ++a) {
            Points& mesh =
                meshes.emplace_back(meshOver(places[a], function.series[a], oversampling));
            mesh.count = a + 1 == axes ? padded(mesh.count) : mesh.count;
            size *= Real(mesh.count);
            largest *= Real(std::max(mesh.count, function.series[a].size));
            modes += Real(function.series[a].size);
        }
        const Real gathering = costOfGathering * std::pow(Real(stencil), Real(axes)) * Real(count);
        if (largest > mostMeshPoints ||
            largest * modes + gathering > Real(count) * Real(function.size))
            return termByTerm(function, coefficients, places);

        AxisMaps maps;
        for (Size a = 0; a < axes; ++a) {
            AxisMap& map = maps.emplace_back(meshes[a].count, function.series[a].size);
            for (Size i = 0; i < map.rows; ++i)
                function.series[a].valuesAt(meshes[a].at(i), map.row(i));
        }
        AlignedReals onMesh(static_cast<Size>(size)), scratch(static_cast<Size>(largest));
        applyAlongAxes(maps, 0.0, coefficients, onMesh.data(), Update::Overwrite, scratch.data());
        std::vector<Real> values(count);

        forEachTask((count + pointsPerTask - 1) / pointsPerTask, workOfProduct * gathering,
                    [&](Size task) {
                        for (Size i = task * pointsPerTask;
                             i < std::min((task + 1) * pointsPerTask, count); ++i)
                            values[i] = interpolated(onMesh.data(), meshes, places, i);
                    });
        return values;
    }

}
