// Products along the axes of an array, against plain sums.

#include "checks.hpp"
#include "fixtures/quadrature.hpp"
#include <ql_mbinary/math/kernels/lowrank.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

BOOST_AUTO_TEST_SUITE(Tensors)

namespace {

    using namespace QLMBinary::detail;

    AxisMap mapOfRank(Size rows, Size columns, Size rank, Random& random) {
        AxisMap map(rows, columns);
        std::vector<Real> row(columns);
        for (Size k = 0; k < rank; ++k) {
            std::generate(row.begin(), row.end(), [&] { return random.between(-1.0, 1.0); });
            for (Size i = 0; i < rows; ++i) {
                const Real weight = random.between(-1.0, 1.0) / Real(rank);
                for (Size j = 0; j < columns; ++j)
                    map.row(i)[j] += weight * row[j];
            }
        }
        return map;
    }

    AlignedReals byPlainSums(const AxisMaps& maps, AlignedReals array) {
        Size slabs = 1;
        for (const AxisMap& map : maps) {
            const Size rest = array.size() / slabs / map.columns;
            AlignedReals mapped(slabs * map.rows * rest, 0.0);
            for (Size n = 0; n < mapped.size(); ++n)
                for (Size j = 0, slab = n / rest / map.rows; j < map.columns; ++j)
                    mapped[n] += map.row(n / rest % map.rows)[j] *
                                 array[(slab * map.columns + j) * rest + n % rest];
            array = mapped;
            slabs *= map.rows;
        }
        return array;
    }

}

BOOST_AUTO_TEST_CASE(thinFactorsHaveTheRankOfTheMap) {
    Random random(1);
    const AxisMap map = mapOfRank(21, 30, 7, random);
    BOOST_CHECK_EQUAL(thinFactorsOf(map, 1e-12, 7).value().first.rows, 7U);
    BOOST_CHECK(!thinFactorsOf(map, 1e-12, 6));
    BOOST_CHECK(!thinFactorsOf(AxisMap(5, 5), 1e-12, 5));
}

BOOST_AUTO_TEST_CASE(mapsOfAnyRankGiveThePlainSums) {
    Random random(2);
    for (Size thinAxes = 0; thinAxes <= 3; ++thinAxes)
        for (bool grows : {false, true}) {
            AxisMaps maps;
            Size from = 1, to = 1;
            for (Size size : {11, 13, 15, 16}) {
                const Size other = size == 16 ? 24 : size + 2;
                maps.push_back(mapOfRank(grows ? other : size, grows ? size : other,
                                         maps.size() < thinAxes ? 4 : size, random));
                from *= maps.back().columns;
                to *= maps.back().rows;
            }
            AlignedReals array(from), found(to, 1.0), scratch(std::max(from, to));
            std::generate(array.begin(), array.end(), [&] { return random.between(-1.0, 1.0); });
            const AlignedReals expected = byPlainSums(maps, array);
            applyAlongAxes(maps, 1e-13, array.data(), found.data(),
                           grows ? Update::Add : Update::Overwrite, scratch.data());
            Real worst = 0.0;
            for (Size n = 0; n < to; ++n)
                worst = std::max(worst, std::fabs(found[n] - expected[n] - (grows ? 1.0 : 0.0)));
            BOOST_CHECK_SMALL(worst, 1e-13);
        }
}

BOOST_AUTO_TEST_SUITE_END()
