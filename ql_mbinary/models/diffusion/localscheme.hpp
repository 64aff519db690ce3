/*! \file
    \brief blocks of paths under local volatility, one time step at a time
*/

#ifndef qlmbinary_models_diffusion_localscheme_hpp
#define qlmbinary_models_diffusion_localscheme_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/models/diffusion/lampertistep.hpp>

namespace QLMBinary::detail {

    //! The variable of each time step moves with its asset's clock. Rows hold blockSize numbers.
    class LocalScheme {
      public:
        struct Stretch {
            const LampertiStep* timeStep;
            Chart level;  //!< the log-price at the end
            Chart onward; //!< where the next time step starts
        };

        //! The walk must outlive it. The time steps end at increasing positions.
        LocalScheme(const Diffusions& walk, std::vector<Size> assets, std::vector<Position> ends);
        LocalScheme(const LocalScheme&) = delete;
        LocalScheme& operator=(const LocalScheme&) = delete;
        ~LocalScheme() = default;

        Size timeSteps() const { return ends_.size(); }
        Size assets() const { return assets_.size(); }
        Position end(Size timeStep) const { return ends_[timeStep]; }
        Position start(Size timeStep) const { return timeStep > 0 ? ends_[timeStep - 1] : 0.0; }
        const Stretch& stretch(Size timeStep, Size a) const {
            return stretches_[timeStep * assets() + a];
        }
        //! What a time step keeps of two assets' correlation, times their deviations.
        Real overlap(Size timeStep, Size a, Size b) const;
        Real covariance(Size timeStep, Size a, Size b) const {
            return overlap(timeStep, a, b) * timeSteps_.walk().correlation(assets_[a], assets_[b]);
        }

        //! Turns a row of moves for each time step and asset into the places where they end.
        void evolve(const Real* logSpots, Real* moves) const;

      private:
        std::vector<Size> assets_;
        std::vector<Position> ends_;
        LampertiSteps timeSteps_;
        std::vector<Stretch> stretches_;
    };

}

#endif
