/*! \file
    \brief contracts, trades and markets as JSON text
*/

#ifndef qlmbinary_storage_json_hpp
#define qlmbinary_storage_json_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <string>
#include <string_view>

namespace QLMBinary {

    //! The contract as JSON. Parts that it shares are written once.
    /*! Every later version of the library reads the text, and the contract that it gives back has
        the same price to the bit. The manual's page on stored trades has the format and its limits.
    */
    std::string toJson(const Contract& contract);
    //! The option's contract, id and fields, and all that has been recorded of its past; not its
    //! engine.
    std::string toJson(const MBinaryOption& trade);
    //! The market as it stands on the evaluation date: what is read back follows none of its
    //! quotes.
    /*! Curves that are not flat are read day by day, for fifty years. Throws, naming it, for a
       smile that is not fitted, and for a curve that is not on Actual/365 (Fixed) or Actual/360.
    */
    std::string toJson(const BlackScholesMarket& market);

    //! Reads UTF-8, UTF-16 or UTF-32. Throws, saying where, for anything but a stored contract.
    /*! A history is refused, since it would be lost: use tradeFromJson(). */
    Contract contractFromJson(std::string_view text);
    //! Reads a contract with its history, if it has one.
    MBinaryOption tradeFromJson(std::string_view text);
    //! Reads a market that was stored here or in Python. Its spots are SimpleQuotes.
    /*! It changes none of QuantLib's settings. Set the evaluation date to the stored one, or each
        price warns that they differ; another includeReferenceDateEvents is refused.
    */
    BlackScholesMarket marketFromJson(std::string_view text);

}

#endif
