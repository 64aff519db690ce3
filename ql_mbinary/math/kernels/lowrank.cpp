#include <ql_mbinary/math/kernels/lowrank.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    // Gram and Schmidt's method on the rows, taking the longest that is left each time.
    std::optional<ThinFactors> thinFactorsOf(const AxisMap& map, Real share, Size highestRank) {
        // What is left of the map is kept transposed, so that the kernels run across its rows.
        const Size width = padded(map.rows);
        AxisMap left(map.columns, width), basis(0, map.columns), weights(0, map.rows);
        for (Size i = 0; i < map.rows; ++i)
            for (Size j = 0; j < map.columns; ++j)
                left.row(j)[i] = map.row(i)[j];

        AlignedReals squares, along(width);
        for (Real negligible = 0.0;;) {
            squares.assign(width, 0.0);
            addProducts(left.rows, width, left.row(0), left.row(0), squares.data());
            const Size longest = std::max_element(squares.begin(), squares.end()) - squares.begin();
            const Real length = std::sqrt(squares[longest]);
            negligible = std::max(negligible, share * length);
            if (length <= negligible && basis.rows > 0)
                return ThinFactors{std::move(basis), weights.transposed()};
            if (basis.rows >= highestRank || !std::isnormal(length))
                return std::nullopt;

            Real* unit = basis.newRow();
            for (Size j = 0; j < map.columns; ++j)
                unit[j] = left.row(j)[longest] / length;
            multiply(1, left.rows, width, {unit, 0}, {left.row(0), width}, {along.data(), 0},
                     Update::Overwrite);
            std::copy_n(along.begin(), map.rows, weights.newRow());
            for (Real& entry : along)
                entry = -entry;
            multiply(left.rows, 1, width, {unit, 1}, {along.data(), 0}, {left.row(0), width},
                     Update::Add);
        }
    }

}
