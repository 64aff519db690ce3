/*! \file
    \brief what a product is written on
*/

#ifndef qlmbinary_contracts_products_underlying_hpp
#define qlmbinary_contracts_products_underlying_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql/option.hpp>
#include <functional>
#include <vector>

//! Named products, each a few lines of the contract language.
namespace QLMBinary::products {

    //! A level on each date: an asset, a performance, the worst of several, or any function.
    using Underlying = std::function<Amount(const QuantLib::Date&)>;

    //! The price of an asset.
    Underlying asset(AssetKey index);
    //! The price of an asset over its initial level.
    Underlying performance(AssetKey index, const Amount& initialLevel);

    //! The highest of several underlyings on each date.
    Underlying bestOf(const std::vector<Underlying>& underlyings);
    //! The lowest of several underlyings on each date.
    Underlying worstOf(const std::vector<Underlying>& underlyings);
    //! The k-th highest of several underlyings on each date, counting from 1.
    Underlying kthBestOf(Size k, const std::vector<Underlying>& underlyings);
    //! A foreign asset in domestic currency: its price times the exchange rate.
    Underlying converted(const Underlying& foreignAsset, const Underlying& exchangeRate);

    //! The level less the strike for a call, the reverse for a put; never negative.
    Amount intrinsic(QuantLib::Option::Type type, const Amount& level, const Amount& strike);
    //! The level is strictly above the strike for a call, strictly below for a put.
    Condition inTheMoney(QuantLib::Option::Type type, const Amount& level, const Amount& strike);

}

#endif
