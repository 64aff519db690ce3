#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/models/localvolatility/localreader.hpp>
#include <ql_mbinary/models/stochasticvolatility/stochasticvolatilitymodel.hpp>

namespace QLMBinary::detail {

    MarketSnapshot readMarket(const MarketReader& reader, const Timeline& timeline,
                              const ReadingRules& rules, const MarketReader::Bookmark* mark) {
        return reader.read(timeline, rules, mark,
                           [&](MarketSnapshot& snapshot, const std::vector<SmileSource>& smiles) {
                               addLocalMarket(snapshot, timeline, smiles, rules, reader.store());
                               if (snapshot.isStochastic())
                                   addStochasticVolatility(snapshot);
                           });
    }

}
