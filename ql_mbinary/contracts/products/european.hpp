/*! \file
    \brief products that look at one date: binaries, vanillas and rainbows
*/

#ifndef qlmbinary_contracts_products_european_hpp
#define qlmbinary_contracts_products_european_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::products {

    //! A call or put. On bestOf(), worstOf(), kthBestOf() or converted(), it is that exotic.
    Contract european(QuantLib::Option::Type type, const Underlying& underlying,
                      const Amount& strike, const QuantLib::Date& expiry);

    //! Pays 1 if in the money.
    Contract bondBinary(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                        const QuantLib::Date& expiry);
    //! Pays the underlying if in the money.
    Contract assetBinary(QuantLib::Option::Type type, const Underlying& underlying, Real strike,
                         const QuantLib::Date& expiry);
    //! Pays a power of the underlying if in the money.
    Contract powerBinary(QuantLib::Option::Type type, const Underlying& underlying, Real power,
                         Real strike, const QuantLib::Date& expiry);

    //! The right to give one underlying and receive another.
    Contract exchange(const Underlying& received, const Underlying& given,
                      const QuantLib::Date& expiry);

    //! Pays one underlying if it is the highest (call) or lowest (put) of all and of the strike.
    /*! Of tied underlyings the first wins, and the strike beats them all. */
    Contract qualityBinary(QuantLib::Option::Type type, const std::vector<Underlying>& underlyings,
                           Size paid, Real strike, const QuantLib::Date& expiry);
    //! Pays the highest of the underlyings and a cash amount.
    Contract bestOfAndCash(const std::vector<Underlying>& underlyings, Real cash,
                           const QuantLib::Date& expiry);
    //! Pays the lowest of the underlyings and a cash amount.
    Contract worstOfAndCash(const std::vector<Underlying>& underlyings, Real cash,
                            const QuantLib::Date& expiry);
    //! Pays the sum of the m highest underlyings.
    Contract bestMOfN(Size m, const std::vector<Underlying>& underlyings,
                      const QuantLib::Date& expiry);

}

#endif
