/*! \file
    \brief a map of an axis as the product of two thinner ones
*/

#ifndef qlmbinary_math_kernels_lowrank_hpp
#define qlmbinary_math_kernels_lowrank_hpp

#include <ql_mbinary/math/kernels/tensors.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! The first takes an axis to as many entries as the rank, and the second takes it on.
    struct ThinFactors {
        AxisMap first, second;
    };

    //! Leaves out of each row at most a share of the longest. Empty if the rank is too high.
    std::optional<ThinFactors> thinFactorsOf(const AxisMap& map, Real share, Size highestRank);

}

#endif
