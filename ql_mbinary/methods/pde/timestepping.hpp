/*! \file
    \brief the backward equation between two stops, and its transpose
*/

#ifndef qlmbinary_methods_pde_timestepping_hpp
#define qlmbinary_methods_pde_timestepping_hpp

#include <ql_mbinary/methods/pde/implicitstep.hpp>
#include <ql_mbinary/methods/pde/nodalvariances.hpp>
#include <ql_mbinary/methods/pde/timegrid.hpp>

namespace QLMBinary::detail {

    //! By Hairer and Wanner's L-stable SDIRK rule of order four. Arrays hold a row for each state.
    class TimeStepping {
      public:
        //! The values and rates of every stage of a move.
        using Tape = std::vector<Real>;

        //! The arguments must outlive it.
        TimeStepping(const PdeProblem& problem, const Elements& elements,
                     const GaussianWalk& discounts, Size level);

        //! From the values on reaching a stop to those on leaving the one before.
        void back(Size stop, std::vector<Real>& values, Tape* tape);
        //! Carries a gradient the other way, and adds to the asset's sensitivities and the
        //! discounts'.
        void forth(Size stop, std::vector<Real>& gradient, const Tape& tape, Real* sensitivities,
                   Gradient& adjoint);
        //! Adds the sensitivities that are still held at the nodes.
        void finish(Real* sensitivities);
        //! Of the last stage that was solved.
        const NodalVariances& variances() const { return variances_; }

      private:
        struct Step {
            Position from, to;
            Time start, length;
            Real growth, lean, quanto; //!< the rate of growth rises by the lean across the step
            Size panel;
        };

        Step stepOf(Position from, Position to) const;
        Real shareLeft(const Stop& stop, const Step& step, Real left) const;

        //! Factors the stage at a share of the way across a step.
        void prepare(const Step& step, Real share);
        void spreadBoundaryLayers();
        void addSensitivities(const Step& step, Real share, const Real* weights, const Real* values,
                              const Real* rates, Real* sensitivities);
        void addDailySensitivities(const Step& step, Real* sensitivities);

        const PdeProblem& problem_;
        PdeTimeGrid times_;
        const Diffusion& asset_;
        const Elements& elements_;
        const GaussianWalk& discounts_;
        Size size_;
        ImplicitStep solver_;
        std::array<Real, 5> factored_{-1.0};
        std::optional<Size> sensitivePanel_;
        NodalVariances variances_;
        std::vector<Real> diffusion_, drift_, slopes_;
        std::vector<VarianceTable::ByTime> masses_;
        struct Sums {
            Real growth = 0.0, lean = 0.0, quanto = 0.0, variance = 0.0;
        } sums_;
    };

}

#endif
