/*! \file
    \brief whole numbers of elements or time steps that rise from each level to the next
*/

#ifndef qlmbinary_methods_pde_pieces_hpp
#define qlmbinary_methods_pde_pieces_hpp

#include <ql_mbinary/methods/method.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    //! At least one.
    inline Real roundedUp(Real pieces) {
        // A count this little above a whole number is rounded down.
        constexpr Real slack = 0.05;
        return std::max(std::ceil(pieces - slack), 1.0);
    }

    //! How many pieces a stretch has, if it needs \p first on level 0 and \p growth times as many
    //! on each level after.
    /*! Merely rounded up, a small count would be the same on several levels. They would share the
        stretch's error, and their differences would not show it. So each level has one more at
        least, unless the pieces are already far finer than is needed.
    */
    inline Real piecesOn(Size level, Real first, Real growth) {
        // Pieces of this share of the size that is needed have a negligible error.
        constexpr Real ampleShare = 0.5;

        Real pieces = 1.0, needed = first;
        for (Size k = 0; k < std::max<Size>(level, 1); ++k) {
            needed *= growth;
            pieces =
                std::max(roundedUp(needed), needed > ampleShare * pieces ? pieces + 1.0 : pieces);
        }
        // Level 0 only measures, so it gives way to level 1, and spares every later level a piece.
        return level > 0 ? pieces : std::max(std::min(roundedUp(first), pieces - 1.0), 1.0);
    }

}

#endif
