/*! \file
    \brief one asset's laws and time steps, each made once
*/

#ifndef qlmbinary_models_diffusion_basssteps_hpp
#define qlmbinary_models_diffusion_basssteps_hpp

#include <ql_mbinary/models/diffusion/bassstep.hpp>
#include <ql_mbinary/support/lazy.hpp>
#include <map>
#include <mutex>

namespace QLMBinary::detail {

    //! Every trade on the same diffusion shares them, on any thread.
    class BassSteps {
      public:
        //! They last as long as the asset, and a step as long as both.
        static std::shared_ptr<const BassSteps> of(const Diffusion& asset, Fineness fineness);

        BassSteps(const Diffusion& asset, Fineness fineness) : asset_(asset), fineness_(fineness) {}

        //! With neither a smile nor cash dividends. Its steps then have no bias, and it needs no
        //! laws.
        bool isLognormal() const;
        std::shared_ptr<const BassStep> between(Position from, Position to) const;
        //! Null while the price is as good as known.
        BassStep::Law lawAt(Position p) const;

      private:
        //! Enough for all the sweeps of a note.
        static constexpr Size mostStepBytes = 5'000'000, mostLawBytes = 1'000'000;

        const MarginalLaws& laws() const;
        std::shared_ptr<const BassStep> make(Position from, Position to) const;

        const Diffusion& asset_;
        Fineness fineness_;
        Lazy<MarginalLaws> laws_;
        Store<Position, MarginalLaw, mostLawBytes> lawsMade_;
        Store<std::pair<Position, Position>, BassStep, mostStepBytes> stepsMade_;
    };

}

#endif
