/*! \file
    \brief an asset's stochastic variance, and the rules for its terms
*/

#ifndef qlmbinary_market_snapshot_stochasticvariance_hpp
#define qlmbinary_market_snapshot_stochasticvariance_hpp

#include <ql_mbinary/market/heston.hpp>
#include <ql/math/matrix.hpp>

namespace QLMBinary::detail {

    struct StochasticVariance {
        //! The volatility of variance that the asset moves with.
        Real sigma() const { return mixing * heston.sigma; }
        Real meanAt(Time t) const;
        //! The mean of its integral.
        Real totalBy(Time t) const;
        //! With so much added to the roots of v0 and theta. Throws if one would be negative.
        StochasticVariance shifted(QuantLib::Volatility shift, Size asset) const;

        Heston heston;
        Real mixing = 1.0;
    };

    //! The integral of exp(-kappa s) up to t.
    Time revertedTime(Real kappa, Time t);

    //! Throws if a term breaks its rule.
    const StochasticVariance& requireValid(const StochasticVariance& variance, Size asset);
    //! An empty matrix stands for the assets' own correlation.
    QuantLib::Matrix checkedVarianceCorrelation(QuantLib::Matrix correlation, Size assets);

}

#endif
