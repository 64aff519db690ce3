/*! \file
    \brief an alternative of a choice, as smooth functions on regions that do not overlap
*/

#ifndef qlmbinary_methods_grid_smoothpieces_hpp
#define qlmbinary_methods_grid_smoothpieces_hpp

#include <ql_mbinary/methods/grid/stages.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Terms that count only in a region. They go on smoothly beyond it.
    struct SmoothPiece {
        Cell region;
        GridTerms terms;
        Real sign = 1.0;
    };

    //! Whether a payment rises up to a face, as one on the worst of two assets does.
    /*! It may then win a choice in a strip that is narrower than the points are apart. */
    bool hasKink(const GridTerms& terms);

    //! A piece for each region, which shows where such a strip ends. None without a kink, or if
    //! regions overlap.
    std::vector<SmoothPiece> smoothPiecesOf(const GridTerms& terms);

    //! Whether each face of a piece is one of another too; if not, they leave a gap.
    bool shareEveryFace(const std::vector<SmoothPiece>& pieces);

    //! Adds what lies outside the regions: the terms that have none everywhere, less in each.
    void addComplement(const GridTerms& terms, std::vector<SmoothPiece>& pieces);

    //! A cell's limits as slants of no slope, and its slants.
    SmallVector<Cell::Slant, 12> facesOf(const Cell& cell);

}

#endif
