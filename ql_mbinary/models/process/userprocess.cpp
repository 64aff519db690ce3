#include <ql_mbinary/models/process/userprocess.hpp>
#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/market/snapshot/surfaces.hpp>
#include <ql_mbinary/models/process/hestonscheme.hpp>
#include <ql_mbinary/models/process/processarrayscheme.hpp>
#include <ql/processes/stochasticprocessarray.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        // The asset's curves in a process of QuantLib's own kind, which any market takes.
        BlackScholesMarket::Process plainProcessOf(const ProcessAsset& asset) {
            return ext::make_shared<GeneralizedBlackScholesProcess>(
                asset.spot, asset.dividend, asset.rate,
                asset.blackScholes ? asset.blackScholes->blackVolatility()
                                   : Handle<BlackVolTermStructure>(),
                asset.blackScholes ? asset.blackScholes->localVolatility()
                                   : Handle<LocalVolTermStructure>());
        }

    }

    UserProcess::UserProcess(const ext::shared_ptr<StochasticProcess>& process)
    : heston_(ext::dynamic_pointer_cast<HestonProcess>(process)), correlation_(1, 1, 1.0) {
        QL_REQUIRE(process, "the process must be set: a null pointer given");
        const auto add = [this](const ext::shared_ptr<StochasticProcess>& one) {
            const auto known = ext::dynamic_pointer_cast<GeneralizedBlackScholesProcess>(one);
            QL_REQUIRE(
                known,
                "process "
                    << assets_.size()
                    << " must be a HestonProcess or a GeneralizedBlackScholesProcess, "
                       "which give the spot and curves that a contract needs: another kind given");
            assets_.emplace_back(assets_.size(), known);
        };
        if (heston_) {
            assets_.emplace_back(*heston_);
        } else if (const auto array = ext::dynamic_pointer_cast<StochasticProcessArray>(process)) {
            for (Size i = 0; i < array->size(); ++i)
                add(array->process(i));
            correlation_ = array->correlation();
        } else {
            add(process);
        }
    }

    std::unique_ptr<PathScheme> UserProcess::schemeOn(const DatedGrid& grid) const {
        return heston_ ? hestonScheme(heston_, assets_[0].stepsOn(grid))
                       : processArrayScheme(assets_, correlation_, grid);
    }

    std::vector<std::string> UserProcess::warnings() const {
        // A market holds no more assets, and no warning looks at their correlation.
        constexpr Size mostWarnedOf = 200;
        const Size n = std::min(assets_.size(), mostWarnedOf);
        std::vector<BlackScholesMarket::Process> processes;
        Matrix identity(n, n, 0.0);
        for (Size a = 0; a < n; ++a) {
            processes.push_back(plainProcessOf(assets_[a]));
            identity[a][a] = 1.0;
        }
        // A process follows its smile, and pays no dividend on a date.
        BlackScholesMarket market = BlackScholesMarket(processes, identity).withLocalVolatility();
        for (Size a = 0; a < n; ++a)
            if (fittedSmileOf(processes[a]->blackVolatility()))
                market = market.withDividends(a, {});
        return MarketReader(market).warnings(ReadingRules::Smiles::Expected);
    }

}
