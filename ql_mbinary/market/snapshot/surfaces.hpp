/*! \file
    \brief volatility surfaces, whether QuantLib's or plain, as functions
*/

#ifndef qlmbinary_market_snapshot_surfaces_hpp
#define qlmbinary_market_snapshot_surfaces_hpp

#include <ql_mbinary/market/snapshot/plaincurves.hpp>
#include <ql/processes/blackscholesprocess.hpp>

namespace QLMBinary::detail {

    //! An implied or a local volatility, which must outlive this. The queries extrapolate.
    struct SurfaceView {
        CurveClock clock;
        QuantLib::Date end;          //!< of what it was given
        std::function<Time()> reach; //!< the last time at which a price may read it
        SurfaceQuery volatility;
        SurfaceQuery variance{};                            //!< null if it is a local volatility
        std::pair<Real, Real> strikes{-infinity, infinity}; //!< where its pillars end
        std::vector<Time> pillarTimes{};                    //!< if it shows them
        bool isFlat = false;
        std::shared_ptr<const Smile> fitted{};
    };

    SurfaceView impliedViewOf(const QuantLib::BlackVolTermStructure& surface);
    SurfaceView localViewOf(const QuantLib::LocalVolTermStructure& surface);
    SurfaceView impliedViewOf(const PlainVolatility& surface);
    SurfaceView localViewOf(const PlainVolatility& surface);

    //! Whether it is seen to depend on the strike, at a few times and strikes about the spot.
    bool hasSmile(const SurfaceView& implied, Real spot);

    //! Whether the process was given a local volatility, or derives one.
    bool hasOwnLocalVolatility(const QuantLib::GeneralizedBlackScholesProcess& process);

    //! Null unless the surface is one of a fitted smile.
    std::shared_ptr<const Smile>
    fittedSmileOf(const QuantLib::Handle<QuantLib::BlackVolTermStructure>& surface);
    //! The same, of the surface that its local volatility comes from.
    std::shared_ptr<const Smile>
    fittedSmileOf(const QuantLib::GeneralizedBlackScholesProcess& process);

}

#endif
