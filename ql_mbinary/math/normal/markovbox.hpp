/*! \file
    \brief box probabilities when the variables form a Markov chain
*/

#ifndef qlmbinary_math_normal_markovbox_hpp
#define qlmbinary_math_normal_markovbox_hpp

#include <ql_mbinary/math/normal/box.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! One convolution a variable, to a relative error near 1e-11.
    /*! The chain is recognised in any order. Empty if there is none, or if neighbours are so
        close that the grids would be too fine.
    */
    std::optional<Estimate> markovProbability(const Box& box);

}

#endif
