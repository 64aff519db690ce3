/*! \file
    \brief one asset's true law on any date, from its forward equation
*/

#ifndef qlmbinary_models_diffusion_marginallaws_hpp
#define qlmbinary_models_diffusion_marginallaws_hpp

#include <ql_mbinary/models/fineness.hpp>
#include <ql_mbinary/models/diffusion/fokkerplanck.hpp>

namespace QLMBinary::detail {

    //! The equation is solved once, and a date between its time steps takes one more.
    /*! Each dividend, and each sixfold growth of the deviation, starts a new mesh. */
    class MarginalLaws {
      public:
        //! The asset must outlive it.
        MarginalLaws(const Diffusion& asset, Fineness fineness);

        //! Until then the volatility is taken to be that at the spot, and there are no laws.
        Position start() const { return segments_.front().checkpoints.front().at; }
        //! After the dividend, if there is one on that date.
        MarginalLaw at(Position p) const;

      private:
        struct Checkpoint {
            Position at;
            FokkerPlanck::Masses masses;
        };
        //! A period on one mesh.
        struct Segment {
            FokkerPlanck equation;
            std::vector<Checkpoint> checkpoints;
        };

        void addSegment(Position from, const MarginalLaw& before);
        Position endOfSegment(Position from) const;
        Position endOfPanel(Position from, Position limit) const;
        void addStep(Position limit);
        static MarginalLaw lawIn(const Segment& segment, Position p);

        const Diffusion& asset_;
        Real refinement_; //!< of the cells and the time steps
        Real logStep_;    //!< of the variance, that the next time step is tried with
        std::vector<Segment> segments_;
    };

    //! That of the Gaussian proxy, which serves until the laws start; before a dividend of that
    //! date.
    MarginalLaw earlyLaw(const Diffusion& asset, Position at);

}

#endif
