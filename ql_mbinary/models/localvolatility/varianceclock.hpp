/*! \file
    \brief a clock for an asset whose variance comes unevenly from day to day
*/

#ifndef qlmbinary_models_localvolatility_varianceclock_hpp
#define qlmbinary_models_localvolatility_varianceclock_hpp

#include <ql_mbinary/models/localvolatility/surface.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! It runs evenly over each run of like days, at the pace of their variance at the spot.
    /*! So weekends and earnings days leave a table smooth, and two assets overlap as their
        variances do. Its mean pace is that of the surface's own time.
    */
    class VarianceClock {
      public:
        //! Empty unless the days are jagged.
        static std::optional<VarianceClock> of(const Surface& surface, const LocalAsset& asset,
                                               const std::vector<Position>& fixings);

        //! By knot.
        const std::vector<Time>& readings() const { return readings_; }
        //! Where one run gives way to the next.
        std::vector<Position> breaks() const;
        //! The same surface on this clock, which must outlive the query.
        SurfaceQuery totalVariance(SurfaceQuery own) const;
        SurfaceQuery localVolatility(SurfaceQuery own) const;

      private:
        struct Run : Span {
            Time ownFrom, ownTo;
            bool isStraight; //!< the total variance is read at its ends alone
        };

        const Run& runAt(Time t) const;

        std::vector<Time> readings_;
        std::vector<Run> runs_; //!< those on which it moves
    };

}

#endif
