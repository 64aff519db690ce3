#include <ql_mbinary/support/assetkey.hpp>
#include <ql_mbinary/support/assetnames.hpp>

namespace QLMBinary {

    Size AssetKey::keyOf(const std::string& name) {
        return detail::symbolOf(name);
    }

}
