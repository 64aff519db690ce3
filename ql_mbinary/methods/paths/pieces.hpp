/*! \file
    \brief piecewise exponential functions of one normal variable, whose terms a program computes
*/

#ifndef qlmbinary_methods_paths_pieces_hpp
#define qlmbinary_methods_paths_pieces_hpp

#include <ql_mbinary/math/normal/box.hpp>
#include <ql_mbinary/methods/paths/assembler.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! size * exp(slope * z) for z between two limits.
    struct Piece {
        Register size, lower, upper;
        Real slope;
    };
    //! A sum.
    using Pieces = SmallVector<Piece, 1>;

    bool areSameSlope(Real a, Real b);

    class PieceAlgebra {
      public:
        explicit PieceAlgebra(Assembler& code);

        Piece whole(Register size, Real slope) const { return {size, bottom_, top_, slope}; }
        Pieces constant(Real value);
        //! The sum as one piece without limits, if it is that.
        std::optional<Piece> asWhole(const Pieces& pieces) const;
        //! One where level + slope * z is positive.
        Piece wherePositive(Register level, Real slope);
        //! For positive pieces without limits, of different slopes.
        Piece whereAbove(const Piece& a, const Piece& b);

        //! One where a continuous sum, which never falls as z rises, is above a level.
        /*! Empty unless it has one slope beside zero. Sums that begin alike share their code. */
        std::optional<Piece> whereRisesAbove(const Pieces& sum, Real level);
        //! The same piece of minus z.
        Piece mirrored(const Piece& piece);

        Piece scaled(Piece piece, Real factor);
        Pieces merged(Pieces pieces);
        Pieces product(const Pieces& a, const Pieces& b);
        Pieces complement(const Pieces& condition);
        //! Empty unless the conditions are half-lines on one side.
        std::optional<Pieces> atLeast(Size k, const Pieces& conditions);
        //! The k-th largest of pieces without limits; empty unless they share a slope.
        std::optional<Pieces> rank(Size k, const Pieces& wholes);
        //! The largest or smallest of positive pieces without limits.
        Pieces envelope(Code code, const Pieces& wholes);

        //! The expectation over z.
        Register average(const Pieces& pieces);

      private:
        Piece times(const Piece& a, const Piece& b);
        Assembler& code_;
        Register zero_, one_, bottom_, top_;
    };

}

#endif
