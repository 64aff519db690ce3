#include <ql_mbinary/support/assetnames.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <atomic>
#include <deque>
#include <map>
#include <mutex>

namespace QLMBinary::detail {

    namespace {

        constexpr Size firstSymbol = Size(1) << (8 * sizeof(Size) - 2);

        // Names are never forgotten, since any contract may still hold their symbols.
        struct SymbolTable {
            std::mutex mutex;
            std::map<std::string, Size> symbols;
            std::deque<std::string> names;
            std::atomic<Size> size{0};
        };

        SymbolTable& symbolTable() {
            static SymbolTable table;
            return table;
        }

        std::string listText(const AssetNames& names) {
            constexpr Size mostListed = 40;
            std::string text;
            for (Size i = 0; i < std::min(names.size(), mostListed); ++i)
                text += (i > 0 ? ", '" : "'") + names[i] + "'";
            return names.size() > mostListed ? text + " and more" : text;
        }

    }

    Size symbolOf(const std::string& name) {
        QL_REQUIRE(!name.empty(), "the name of an asset must not be empty: '' given");
        SymbolTable& table = symbolTable();
        const std::lock_guard lock(table.mutex);
        const auto [known, isNew] = table.symbols.try_emplace(name, firstSymbol + table.size);
        if (isNew) {
            table.names.push_back(name);
            ++table.size;
        }
        return known->second;
    }

    bool isNamed(Size asset) {
        return asset >= firstSymbol && asset - firstSymbol < symbolTable().size;
    }

    const std::string& nameOf(Size asset) {
        SymbolTable& table = symbolTable();
        const std::lock_guard lock(table.mutex);
        return table.names.at(asset - firstSymbol);
    }

    std::string assetText(Size asset) {
        return isNamed(asset) ? "'" + nameOf(asset) + "'" : std::to_string(asset);
    }

    std::optional<Size> findAmong(const AssetNames& names, Size asset) {
        if (!isNamed(asset))
            return asset;
        const auto found = std::find(names.begin(), names.end(), nameOf(asset));
        return found != names.end() ? std::optional<Size>(found - names.begin()) : std::nullopt;
    }

    Size numberAmong(const AssetNames& names, Size asset) {
        const std::optional<Size> number = findAmong(names, asset);
        QL_REQUIRE(number, "the market must have an asset named "
                               << assetText(asset) << ": "
                               << (names.empty() ? "one whose assets have no names given"
                                                 : "one of " + listText(names) + " given"));
        return *number;
    }

}
