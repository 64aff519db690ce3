/*! \file
    \brief the smoothest local volatility that noisy implied ones allow
*/

#ifndef qlmbinary_calibration_splinefit_hpp
#define qlmbinary_calibration_splinefit_hpp

#include <ql_mbinary/market/vanillas.hpp>

namespace QLMBinary::detail {

    //! A quote as the implied volatility of a European option.
    struct ImpliedQuote {
        Vanilla option;
        Volatility volatility, halfSpread;
        Volatility noiseScale; //!< what it is off by, if the quotes are all off by their own size
        Size row;              //!< of the report
    };

    //! A flat start would take more steps. The quotes are in order of time, then of strike.
    VolatilitySpline firstGuess(const Carry& carry, const std::vector<ImpliedQuote>& quotes);

    struct SplineFit {
        VolatilitySpline spline;
        std::vector<Real> weights; //!< by quote, in the last step; zero for an outlier
    };

    //! The pillars of a surface may have kinks, but only gross outliers.
    enum class Origin { Market, Surface };

    //! By quote. One that a later fit comes near again is no longer an outlier.
    std::vector<bool> findOutliers(const std::vector<ImpliedQuote>& quotes,
                                   const std::vector<Volatility>& fitted, Origin origin);

    SplineFit fitSpline(const Carry& carry, const std::vector<ImpliedQuote>& quotes, Origin origin);

}

#endif
