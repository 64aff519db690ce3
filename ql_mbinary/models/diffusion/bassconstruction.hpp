/*! \file
    \brief Bass's martingale between two laws
*/

#ifndef qlmbinary_models_diffusion_bassconstruction_hpp
#define qlmbinary_models_diffusion_bassconstruction_hpp

#include <ql_mbinary/models/diffusion/marginallaws.hpp>
#include <ql_mbinary/math/integration/normalmixture.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! A price that is a rising function of a Brownian motion z, through one time step.
    struct BassMartingale {
        RisingSpline start;           //!< from the log-price to z
        RisingSpline startScores;     //!< from z to the score of the law at the start
        Real lowestStart = -infinity; //!< of z, where worthless prices are held
        RisingSpline end;             //!< from z to the score of the law at the end
        MoveGrid grid{};
        std::vector<Real> prices{}; //!< at the end, on that grid
        //! What detail of the volatility within the move leaves of its correlations.
        Real coherence = 1.0;
    };

    struct BassProblem {
        const Diffusion& asset;
        Position from, to;
        Real deviation;            //!< of the move
        Real quantoShift;          //!< the drift of z, which the start leaves out
        const MarginalLaw* before; //!< null if the price is known
        const MarginalLaw& after;
        Fineness fineness;
    };

    //! Whatever the start, the end is matched to its law. The start is then moved until the mean
    //! price from each is its forward. See docs/methods/time-steps.md.
    BassMartingale solveBass(const BassProblem& problem);

}

#endif
