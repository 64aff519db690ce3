/*! \file
    \brief a few functions of the log-strike, as Chebyshev series on pieces
*/

#ifndef qlmbinary_models_localvolatility_striketable_hpp
#define qlmbinary_models_localvolatility_striketable_hpp

#include <ql_mbinary/models/localvolatility/jet.hpp>
#include <array>
#include <functional>
#include <vector>

namespace QLMBinary::detail {

    //! The first function decides where pieces are halved. All are flat beyond the pieces.
    class StrikeTable {
      public:
        static constexpr Size functions = 7;
        using Row = std::array<Real, functions>;
        using Reader = std::function<Row(Real logStrike)>;

        //! Adds pieces above the others, on which the first function is off by about \p allowed.
        void extend(Real from, Real to, Real allowed, const Reader& read);

        //! False about a kink or on noise, which halving did not resolve.
        bool resolves(Real logStrike) const { return pieceAt(logStrike).isResolved; }
        Jet firstAt(Real logStrike) const;
        //! Where they are not resolved, only their trends are given.
        std::array<Jet, functions> allAt(Real logStrike) const;

      private:
        static constexpr Size terms = 16;

        struct Piece {
            //! Chebyshev's polynomials.
            std::array<Jet, terms> basisAt(Real logStrike) const;

            Real from, to;
            std::array<Row, terms> coefficients{};
            bool isResolved = false;
        };

        void add(Real from, Real to, Real allowed, const Reader& read, Size halvings);
        const Piece& pieceAt(Real logStrike) const;

        std::vector<Piece> pieces_;
    };

}

#endif
