#include <ql_mbinary/calibration/splinefit.hpp>
#include <ql_mbinary/calibration/median.hpp>

namespace QLMBinary::detail {

    namespace {

        // An outlier misses by so many half-spreads, by so many times the usual miss of its
        // neighbours, and by a share of its volatility: more if it has no spread to go by.
        constexpr Real outlierSpreads = 4.0, outlierMisses = 6.0, outlierShare = 0.005,
                       singleOutlierShare = 0.05;
        // Fewer neighbours cannot tell a bad quote from a steep smile. So large a share can.
        constexpr Size fewestNeighbours = 6, usualNeighbours = 8;
        constexpr Real grossShare = 0.15;

        //! The nearest of its expiry, on one side if it lies at an end.
        std::vector<Real> neighboursOf(Size i, const std::vector<ImpliedQuote>& quotes,
                                       const std::vector<Volatility>& misses) {
            std::vector<Real> found;
            for (Size distance = 1; distance <= usualNeighbours && found.size() < usualNeighbours;
                 ++distance)
                for (Size j : {i - distance, i + distance})
                    if (j < quotes.size() && quotes[j].option.time == quotes[i].option.time)
                        found.push_back(misses[j]);
            return found;
        }

    }

    std::vector<bool> findOutliers(const std::vector<ImpliedQuote>& quotes,
                                   const std::vector<Volatility>& fitted, Origin origin) {
        std::vector<Volatility> misses(quotes.size());
        for (Size i = 0; i < quotes.size(); ++i)
            misses[i] = std::fabs(fitted[i] - quotes[i].volatility);
        std::vector<bool> result(quotes.size(), false);
        for (Size i = 0; i < quotes.size(); ++i) {
            const Real share = misses[i] / quotes[i].noiseScale;
            if (misses[i] < outlierSpreads * quotes[i].halfSpread ||
                share < (quotes[i].halfSpread > 0.0 ? outlierShare : singleOutlierShare))
                continue;
            const std::vector<Real> neighbours = neighboursOf(i, quotes, misses);
            result[i] = share > grossShare ||
                        (origin == Origin::Market && neighbours.size() >= fewestNeighbours &&
                         misses[i] > outlierMisses * median(neighbours));
        }
        // Quotes that all contradict each other share the miss.
        if (std::find(result.begin(), result.end(), false) == result.end())
            result.flip();
        return result;
    }

}
