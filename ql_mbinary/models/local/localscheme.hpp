/*! \file
    \brief blocks of paths under local volatility, one leg at a time
*/

#ifndef qlmbinary_models_local_localscheme_hpp
#define qlmbinary_models_local_localscheme_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/models/local/leg.hpp>

namespace QLMBinary::detail {

    //! The variable of each leg moves with its asset's clock. Rows hold blockSize numbers.
    class LocalScheme {
      public:
        struct Stretch {
            const Leg* leg;
            Chart level;  //!< the log-price at the end
            Chart onward; //!< where the next leg starts
        };

        //! The walk must outlive it. The legs end at increasing positions.
        LocalScheme(const LocalWalk& walk, std::vector<Size> assets, std::vector<Position> ends);
        LocalScheme(const LocalScheme&) = delete;
        LocalScheme& operator=(const LocalScheme&) = delete;
        ~LocalScheme() = default;

        Size legs() const { return ends_.size(); }
        Size assets() const { return assets_.size(); }
        Position end(Size leg) const { return ends_[leg]; }
        Position start(Size leg) const { return leg > 0 ? ends_[leg - 1] : 0.0; }
        const Stretch& stretch(Size leg, Size a) const { return stretches_[leg * assets() + a]; }
        //! What a leg keeps of two assets' correlation, times their deviations.
        Real overlap(Size leg, Size a, Size b) const;
        Real covariance(Size leg, Size a, Size b) const {
            return overlap(leg, a, b) * legs_.walk().correlation(assets_[a], assets_[b]);
        }

        //! Turns a row of moves for each leg and asset into the places where they end.
        void evolve(const Real* logSpots, Real* moves) const;

      private:
        std::vector<Size> assets_;
        std::vector<Position> ends_;
        Legs legs_;
        std::vector<Stretch> stretches_;
    };

}

#endif
