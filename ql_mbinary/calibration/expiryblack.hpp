/*! \file
    \brief Black's formula for the listed options of one expiry
*/

#ifndef qlmbinary_calibration_expiryblack_hpp
#define qlmbinary_calibration_expiryblack_hpp

#include <ql_mbinary/calibration/chain.hpp>
#include <ql_mbinary/math/normal/black.hpp>

namespace QLMBinary::detail {

    //! Black's formula on one expiry's forward, for the options as the model sees them.
    struct ExpiryBlack {
        Real logMoneyness(const ListedOption& own) const {
            return std::log(own.option.strike / forward);
        }
        Real intrinsic(const ListedOption& own) const {
            return std::max(own.sign() * (forward - own.option.strike), 0.0);
        }
        Real priceOf(const ListedOption& own, Volatility volatility) const {
            return own.share * discount *
                   (intrinsic(own) +
                    forward * blackTimeValue(logMoneyness(own), volatility * root));
        }
        Volatility volatilityOf(const ListedOption& own, Real price) const {
            return impliedDeviation(logMoneyness(own),
                                    (price / (own.share * discount) - intrinsic(own)) / forward) /
                   root;
        }
        //! What a quoted volatility is on the price before a dividend, or the other way round.
        Volatility acrossDividend(const ListedOption& own, Volatility volatility,
                                  bool toModel) const {
            if (own.option.strike == own.quote->strike)
                return volatility;
            const Real after = own.quote->strike + own.share * (forward - own.option.strike);
            std::pair from(after, std::log(own.quote->strike / after)),
                to(own.share * forward, logMoneyness(own));
            if (!toModel)
                std::swap(from, to);
            return impliedDeviation(to.second, blackTimeValue(from.second, volatility * root) *
                                                   from.first / to.first) /
                   root;
        }

        Real forward, discount, root;
    };

}

#endif
