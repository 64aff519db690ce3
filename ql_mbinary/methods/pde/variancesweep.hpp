/*! \file
    \brief one sweep of the backward equation in a price and its stochastic variance
*/

#ifndef qlmbinary_methods_pde_variancesweep_hpp
#define qlmbinary_methods_pde_variancesweep_hpp

#include <ql_mbinary/methods/pde/barriers.hpp>
#include <ql_mbinary/methods/pde/nodalvariances.hpp>
#include <ql_mbinary/methods/pde/projection.hpp>
#include <ql_mbinary/methods/pde/timegrid.hpp>
#include <ql_mbinary/models/stochasticvolatility/leverage.hpp>
#include <ql_mbinary/models/stochasticvolatility/splitstep.hpp>
#include <deque>

namespace QLMBinary::detail {

    //! One level of one problem. Each level has a leverage of its own, so that their differences
    //! show that error too.
    /*! Each stop is projected on each variance apart. It cannot be moved. */
    class VarianceSweep {
      public:
        //! The problem and the discounts must outlive it.
        VarianceSweep(const PdeProblem& problem, Elements elements, Size level,
                      const GaussianWalk& discounts);
        VarianceSweep(const VarianceSweep&) = delete;
        VarianceSweep& operator=(const VarianceSweep&) = delete;
        ~VarianceSweep() = default;

        static Real workPerElement(const PdeProblem& problem, Size level);

        //! From the last stop to today. Keeps what addAdjoint() needs, if Greeks are wanted.
        void run(Request::Greeks greeks);
        //! Today's value and its first two derivatives in the log-price, over all states.
        std::array<Real, 3> readAt(Real x) const;
        //! Carries the weights that read the value at \p x forward through every stop.
        void addAdjoint(Real x, Real* sensitivities, Gradient& adjoint);

      private:
        //! A block for each state, as SplitStep has them.
        using Values = AlignedReals;
        struct Kept {
            std::vector<Projection> projections; //!< by variance
            Values values;                       //!< on reaching the stop
        };

        //! Takes each variance's rows through transform(variance, rows).
        template <class Transform>
        Values byVariance(const Values& values, const Transform& transform) const;
        std::vector<Position> stepsTo(Size stop) const;
        //! Lays a step, and gives each state's corridor.
        std::vector<SplitStep::Corridor> moveTo(const Stop& stop,
                                                const std::vector<StateBarriers>& barriers,
                                                Position from, Position to);
        void stepBack(const Stop& stop, const std::vector<StateBarriers>& barriers, Position from,
                      Position to, Values& values);
        void stepForth(Size stop, Values& masses, Leverage::Adjoint& inLeverage,
                       Real* sensitivities, Gradient& adjoint);
        //! Over all states, by node: the values at those weights of the variances.
        std::vector<Real> alongPrice(const std::vector<Real>& weights) const;

        const PdeProblem& problem_;
        const Diffusion& asset_;
        const GaussianWalk& discounts_;
        Elements elements_;
        VarianceAxis axis_;
        PdeTimeGrid times_;
        NodalVariances variances_;
        std::shared_ptr<const Leverage> leverage_;
        SplitStep step_;
        // Theta is read in the very first step, best if that is an instant. But a smile may then be
        // sharper than the mesh, so under one every other level takes a whole step, and their
        // difference shows it.
        bool startsWithInstant_;
        Values values_;
        std::deque<Kept> kept_;
        bool hasRunOff_ = false;
    };

}

#endif
