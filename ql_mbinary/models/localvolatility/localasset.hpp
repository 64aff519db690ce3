/*! \file
    \brief one asset under a local volatility, with what its Greeks need to know of its source
*/

#ifndef qlmbinary_models_localvolatility_localasset_hpp
#define qlmbinary_models_localvolatility_localasset_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <functional>

namespace QLMBinary::detail {

    class Dupire;
    class Smile;
    class SpotSlopes;

    struct LocalAsset : Diffusion {
        std::vector<Real> exchangeOverlap; //!< the quanto at a correlation of one
        std::vector<Real> exchangeSlopes;  //!< of the quanto, in the exchange rate's volatility
        std::vector<MarketSnapshot::Accrual> accruals; //!< from knot 1; their times size the shifts
        bool isQuanto = false;
        Real spotRange =
            0.0; //!< in the logarithm: how far from the spot the table must let paths start
        std::shared_ptr<const Dupire> dupire; //!< if the table is derived from implied volatilities
        std::shared_ptr<const Smile> smile;   //!< if the table is that of a fit
        //! Set if the table moves with the spot.
        std::function<SpotSlopes()> spotSlopes;
    };

}

#endif
