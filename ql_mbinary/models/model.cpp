#include <ql_mbinary/models/model.hpp>
#include <ql_mbinary/models/blackscholes/blackscholesmodel.hpp>

namespace QLMBinary::detail {

    std::unique_ptr<Model> modelOf(const MarketSnapshot& market, const Timeline& timeline) {
        return market.modelData ? market.modelData->modelOn(market, timeline)
                                : std::make_unique<BlackScholesModel>(market, timeline);
    }

}
