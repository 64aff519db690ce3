/*! \file
    \brief numbers that stand for the names of assets, until a market gives them its own
*/

#ifndef qlmbinary_support_assetnames_hpp
#define qlmbinary_support_assetnames_hpp

#include <ql_mbinary/types.hpp>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    //! Of a market's assets, in their order; or none.
    using AssetNames = std::vector<std::string>;

    //! The same for the same name, throughout the program, and beyond the number of any asset.
    Size symbolOf(const std::string& name);
    bool isNamed(Size asset);
    //! The asset must be named.
    const std::string& nameOf(Size asset);

    //! Its number, or its name in quotes.
    std::string assetText(Size asset);

    //! The place of a named asset among the names. A number stays as it is.
    std::optional<Size> findAmong(const AssetNames& names, Size asset);
    //! The same, but throws if the name is not there.
    Size numberAmong(const AssetNames& names, Size asset);

}

#endif
