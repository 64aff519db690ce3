/*! \file
    \brief an asset, by its number or its name
*/

#ifndef qlmbinary_support_assetkey_hpp
#define qlmbinary_support_assetkey_hpp

#include <ql_mbinary/types.hpp>
#include <string>
#include <type_traits>

namespace QLMBinary {

    //! An asset's place in the market, from 0, or its name: write `0` or `"SPX"`.
    /*! A name needs a market that has it; see BlackScholesMarket::withNames(). */
    class AssetKey {
      public:
        //! By its number.
        template <class Number, std::enable_if_t<std::is_convertible_v<Number, Size>, int> = 0>
        AssetKey(Number number) : key_(Size(number)) {}
        //! By its name, which must not be empty.
        template <class Name, std::enable_if_t<std::is_convertible_v<const Name&, std::string> &&
                                                   !std::is_convertible_v<Name, Size>,
                                               int> = 0>
        AssetKey(const Name& name) : key_(keyOf(name)) {}

        //! For a name, a number that stands for it in this run of the program, as in an
        //! MBinary::Fixing.
        operator Size() const { return key_; }

      private:
        static Size keyOf(const std::string& name);

        Size key_;
    };

}

#endif
