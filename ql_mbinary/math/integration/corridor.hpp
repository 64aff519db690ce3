/*! \file
    \brief one move of a Brownian motion between walls, by the method of images
*/

#ifndef qlmbinary_math_integration_corridor_hpp
#define qlmbinary_math_integration_corridor_hpp

#include <ql_mbinary/math/integration/panelgrid.hpp>
#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    //! A value, and its derivatives in the start, drift, variance and interest of a move.
    struct MoveSlopes {
        Real value = 0.0, start = 0.0, startTwice = 0.0, drift = 0.0, variance = 0.0,
             interest = 0.0;

        void add(Real weight, const MoveSlopes& other);
    };

    //! The density of a move is the normal one, plus what its walls add.
    /*! Positions at either end of the move are measured from the mean there. */
    class Corridor {
      public:
        enum class Walls { Absorb, Reflect };
        enum class Wanted { Value, Slopes };
        struct Move {
            Real startMean, endMean, variance;
            Real band =
                0.0; //!< of the free density, if a growing value takes that beyond the usual
        };

        //! Either level may be infinite. Only the lower one reflects.
        Corridor(Real lower, Real upper, const Move& move, Walls walls);

        //! False if a path from here is absorbed at once, or all but surely during the move.
        bool admits(Real start) const;

        //! Points at which panels must end, before the move and after it.
        SmallVector<Real> breaksBefore() const { return breaks(move_.startMean); }
        SmallVector<Real> breaksAfter() const { return breaks(move_.endMean); }

        //! What the walls add to the expectation of masses at the nodes after the move.
        /*! The start must be admitted. A reflection gives no derivative in the start. */
        MoveSlopes wallsAt(Real start, const PanelGrid& after, const Real* mass) const;
        //! The whole expectation, from any start.
        MoveSlopes expectation(Real start, const PanelGrid& after, const Real* mass,
                               Convolution::Kernel kernel) const;
        //! Turns the expectations of a free move, at the nodes before it, into those of this one.
        void confine(const PanelGrid& before, Real* expected, const PanelGrid& after,
                     const Real* mass, Convolution::Kernel kernel) const;
        //! Adds the walls' part of the density after the move, for a weight at an admitted start.
        void spread(Real start, Real weight, const PanelGrid& after, Real* density) const;

        //! The mean of exp(interest (1 - t)) - 1, for a first touch at a share t of the move.
        MoveSlopes interestFromTouch(Real start, Real interest, Wanted wanted) const;

      private:
        struct Image;
        SmallVector<Real> breaks(Real mean) const;
        Real exponentOf(Real noise, Real offset) const;
        Real drift() const { return move_.endMean - move_.startMean; }
        template <class Visitor>
        void forEachImage(Real start, const PanelGrid& after, const Visitor& visit) const;
        template <class Visitor>
        void forEachPushed(Real start, const PanelGrid& after, const Visitor& visit) const;

        Real lower_, upper_;
        Move move_;
        Walls walls_;
        Real deviation_, reach_;
    };

}

#endif
