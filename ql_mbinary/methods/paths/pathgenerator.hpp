/*! \file
    \brief paths of a Gaussian walk from standard normals, with one direction held back
*/

#ifndef qlmbinary_methods_paths_pathgenerator_hpp
#define qlmbinary_methods_paths_pathgenerator_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql/math/matrix.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! The steps and drivers of a walk that a payoff reads.
    struct Selection {
        std::vector<Size> steps, drivers;
        //! Every step and driver.
        static Selection allOf(const GaussianWalk& walk);

        Size size() const { return steps.size() * drivers.size(); }
        Size row(const Loading& loading) const;
    };

    //! The walk is its mean, plus a sampled part, plus shift() times a normal that is not sampled.
    /*! The first normals set the coarsest features: a Brownian bridge in time, and principal
        components across drivers. Both are laid out under \p base, so that paths move smoothly with
        the walk. Arrays hold a row of blockSize numbers for each step and driver. */
    class PathGenerator {
      public:
        //! The shift of each fixing: in proportion to its deviation, the same for all on one date,
        //! the same for all, or none.
        enum class Shift { Scaled, ByDate, Flat, None };

        PathGenerator(const Selection& selection, const GaussianWalk& walk,
                      const GaussianWalk& base);
        //! Steps of the walk before the first are not shifted.
        void holdBack(Shift kind, Size firstStep = 0);
        const std::vector<Real>& shift() const { return shift_; }
        bool isSingular() const { return isSingular_; }
        Real workPerPoint() const;

        //! Turns normals in order of importance into the shocks of each move, in place.
        void toShocks(Real* normals) const;
        //! The sampled part of the walk; the shocks are left changed.
        void toWalk(Real* shocks, Real* paths) const;
        //! The gradient, in the shocks, of a form's sampled part.
        std::vector<Real> shocksOf(const Form& form) const;

        //! Numbers that gather() adds to.
        Size momentCount() const;
        //! By Stein's identity, the paths' gradients give the derivatives in the covariance.
        /*! \p shocks are as toWalk() left them. Both arrays are spoilt. */
        void gather(Real* shocks, Real* gradient, Real* moments) const;
        void addToAdjoint(const Real* moments, Real weight, Gradient& adjoint) const;

      private:
        struct Split {
            Size whole, fresh;
            Real left, right;
        };
        //! A move is size * root * shocks.
        struct Move {
            Size slot, factor;
            Real size;
        };
        struct Factor {
            QuantLib::Matrix root, inverse;
        };
        void layBridge(const GaussianWalk& base);
        void factorMoves(const GaussianWalk& walk, const GaussianWalk& base);
        //! Multiplies the component along the held-back direction.
        void stretch(Real* shocks, Real factor) const;

        const Selection& selection_;
        Size drivers_;
        const GaussianWalk& walk_;
        std::vector<Split> splits_;
        std::vector<Move> moves_;
        std::vector<Factor> factors_;
        std::vector<Real> shift_, direction_; //!< the latter a unit vector of shocks, or empty
        bool isSingular_ = false;
    };

}

#endif
