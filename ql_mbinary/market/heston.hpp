/*! \file
    \brief the parameters of Heston's stochastic variance
*/

#ifndef qlmbinary_market_heston_hpp
#define qlmbinary_market_heston_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary {

    //! dv = kappa (theta - v) dt + sigma sqrt(v) dZ, from v0. Z has the correlation rho with the
    //! price.
    /*! Feller's condition need not hold. */
    struct Heston {
        Real v0;    //!< today's variance, such as 0.04 for a volatility of 20%
        Real kappa; //!< the speed of reversion, per year
        Real theta; //!< the variance that it reverts to
        Real sigma; //!< the volatility of variance
        Real rho;   //!< between -1 and 1
    };

}

#endif
