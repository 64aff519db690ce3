/*! \file
    \brief the inner nodes of spectral elements eliminated, on several elements at once
*/

#ifndef qlmbinary_math_kernels_condensation_hpp
#define qlmbinary_math_kernels_condensation_hpp

#include <ql_mbinary/types.hpp>
#include <array>

namespace QLMBinary::detail {

    //! What static condensation leaves of an element's matrix.
    struct CondensedElement {
        static constexpr Size points = 9;
        using Square = std::array<std::array<Real, points>, points>;
        //! Over the inner nodes, with a zero to fill the vectors.
        using Inner = std::array<Real, points - 1>;

        std::array<Inner, points - 2> inverse; //!< by column
        std::array<Inner, 2> responses;        //!< of the inner nodes to each end
        std::array<Inner, 2> shares;           //!< of the inner loads, in each end's row
        std::array<std::array<Real, 2>, 2> ends;
    };

    //! Row i of an element is a mix of row i of two matrices and of the identity.
    /*! The weights are by row and then by element, in rows of padded(count). */
    struct ElementMatrices {
        Size count;
        const CondensedElement::Square *second, *first;
        const Real *ofSecond, *ofFirst, *ofIdentity;
    };

    //! With no pivoting. The zeros that fill the vectors are left as they are.
    void condense(const ElementMatrices& matrices, CondensedElement* result);

}

#endif
