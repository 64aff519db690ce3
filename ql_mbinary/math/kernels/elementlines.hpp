/*! \file
    \brief derivatives and implicit steps on spectral elements, on many lines at once
*/

#ifndef qlmbinary_math_kernels_elementlines_hpp
#define qlmbinary_math_kernels_elementlines_hpp

#include <ql_mbinary/math/kernels/condensation.hpp>

namespace QLMBinary::detail {

    //! Arrays hold a row for each node, and a column for each line.
    struct LineShape {
        Size elements;
        Size lines; //!< a multiple of vectorWidth
    };

    using ElementMatrix = CondensedElement::Square;

    //! The sum of each element's matrix times the values on its nodes.
    void multiplyLines(LineShape shape, const ElementMatrix* matrices, const Real* values,
                       Real* result);

    //! 1 - weight (diffusion * second + drift * first) between two edges, and one on them.
    struct LineSystem {
        LineShape shape;
        const ElementMatrix *second, *first; //!< by element
        const Real *diffusion, *drift;       //!< by node and line
        Real weight;
    };

    //! Of the factors, for each element and line.
    constexpr Size factorsPerElement = CondensedElement::points * CondensedElement::points;

    //! Gauss's elimination, with no pivoting.
    void factorLines(const LineSystem& system, Real* factors);
    //! \name In place
    //@{
    void solveLines(LineShape shape, const Real* factors, Real* values);
    void solveTransposedLines(LineShape shape, const Real* factors, Real* values);
    //@}

}

#endif
