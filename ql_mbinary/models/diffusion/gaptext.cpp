#include <ql_mbinary/models/diffusion/gaptext.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    QuantLib::Date dateOf(const MarketSnapshot& market, Position p) {
        return market.knots[Size(std::max(std::ceil(p), 1.0)) - 1];
    }

    std::string gapText(const MarketSnapshot& market, Size place,
                        const SurfaceUncertainty::Gap& gap, const std::string& effect) {
        const Size asset = market.assets[place].index;
        if (gap.failure)
            return unreadableText(asset, dateOf(market, gap.position), gap.price, *gap.failure);
        return "the volatility of asset " + std::to_string(asset) +
               " must give a local variance that is not negative within the asset's reach: it has "
               "an arbitrage " +
               placeText(dateOf(market, gap.position), gap.price) + effect +
               "; refit it with fitSmiles(market)";
    }

}
