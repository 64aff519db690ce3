#include <ql_mbinary/risk/shocktable.hpp>
#include <ql_mbinary/market/snapshot/marketsource.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <array>

namespace QLMBinary::detail {

    ShockTable::ShockTable(const std::vector<std::string>& columns, QuantLib::Matrix sizes,
                           const DatedMarket& market)
    : sizes_(std::move(sizes)), today_(market.asOf.date), assets_(market.reader->source().size()) {
        QL_REQUIRE(sizes_.columns() == columns.size() || sizes_.rows() == 0,
                   "shocks must have a column for each of the "
                       << columns.size() << " names: " << sizes_.columns() << " given");
        for (Size c = 0; c < columns.size(); ++c) {
            const Column own = parsed(columns[c], market.reader->source());
            for (Size other = 0; other < c; ++other)
                QL_REQUIRE(columns_[other].kind != own.kind || columns_[other].asset != own.asset,
                           "the columns of shocks must differ: '" << columns[other] << "' and '"
                                                                  << columns[c] << "' given");
            columns_.push_back(own);
            requireValid(c, columns[c], market.reader->source());
        }
    }

    ShockTable::Column ShockTable::parsed(const std::string& name, const MarketSource& market) {
        constexpr std::array<std::string_view, 7> kinds{"spot", "volatility",  "skew", "dividend",
                                                        "rate", "correlation", "days"};
        const Size colon = name.find(':'),
                   place =
                       std::find(kinds.begin(), kinds.end(), name.substr(0, colon)) - kinds.begin();
        QL_REQUIRE(place < kinds.size() && (colon == std::string::npos ||
                                            (Kind(place) < Kind::Rate && colon + 1 < name.size())),
                   "a column of shocks must be rate, correlation or days; or spot, volatility, "
                   "skew or dividend, with :name for one asset: '"
                       << name << "' given");
        if (colon == std::string::npos)
            return {Kind(place), std::nullopt};
        const std::string asset = name.substr(colon + 1);
        for (Size a = 0; a < market.size(); ++a)
            if (asset == std::to_string(a))
                return {Kind(place), a};
        return {Kind(place), numberAmong(market.conventions().names, symbolOf(asset))};
    }

    void ShockTable::requireValid(Size column, const std::string& name,
                                  const MarketSource& market) const {
        const auto [kind, asset] = columns_[column];
        bool readsSkew = market.isLocal();
        for (Size a = 0; a < market.size(); ++a)
            readsSkew = readsSkew || (asset.value_or(a) == a && market.asset(a).volatilityStrike);
        for (Size row = 0; row < rows(); ++row) {
            const Real size = sizes_[row][column];
            const char* rule =
                !std::isfinite(size) ? "be finite"
                : kind == Kind::Spot && size <= 0.0
                    ? "be a positive factor, such as 0.98 for a fall of 2%"
                : kind == Kind::Days && !(size >= 0.0 && size == std::floor(size) &&
                                          size <= Real(QuantLib::Date::maxDate() - today_))
                    ? "be a whole number of days, not negative and within the calendar"
                : kind == Kind::Skew && size != 0.0 && !readsSkew
                    ? "be zero unless the market has local volatility or a volatility strike, or "
                      "nothing would read it"
                    : nullptr;
            QL_REQUIRE(rule == nullptr, "each shock in '" << name << "' must " << rule << ": "
                                                          << size << " given in row " << row);
        }
    }

    Shock ShockTable::shockOf(Size row, const std::vector<Size>& assets) const {
        Shock shock{today_, std::vector<AssetShock>(assets_)};
        for (Size a : assets)
            shock.assets[a].isRead = true;
        for (Size c = 0; c < columns_.size(); ++c) {
            const auto [kind, asset] = columns_[c];
            const Real size = sizes_[row][c];
            shock.rate += kind == Kind::Rate ? size : 0.0;
            shock.correlation += kind == Kind::Correlation ? size : 0.0;
            if (kind == Kind::Days)
                shock.today += Integer(size);
            for (Size a : assets) {
                if (asset.value_or(a) != a)
                    continue;
                AssetShock& own = shock.assets[a];
                own.spotFactor *= kind == Kind::Spot ? size : 1.0;
                own.volatility += kind == Kind::Volatility ? size : 0.0;
                own.skew += kind == Kind::Skew ? size : 0.0;
                own.dividendYield += kind == Kind::Dividend ? size : 0.0;
            }
        }
        return shock;
    }

}
