#include <ql_mbinary/calibration/wings.hpp>
#include <ql_mbinary/math/symmetricmatrix.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size quotesOfAWing = 3, highestDegree = 3;
        // In deviations. A wing that starts further out says little of the money.
        constexpr Real furthestWing = 1.5;
        constexpr Real settledForward = 1e-9;
        constexpr int mostWingSteps = 30;

        //! The puts from the highest strike down, or the calls from the lowest up.
        std::vector<EuropeanPrice> wingOf(const std::vector<EuropeanPrice>& prices,
                                          QuantLib::Option::Type type) {
            std::vector<EuropeanPrice> wing;
            std::copy_if(prices.begin(), prices.end(), std::back_inserter(wing),
                         [&](const EuropeanPrice& own) { return own.listed->quote->type == type; });
            if (type == QuantLib::Option::Put)
                std::reverse(wing.begin(), wing.end());
            wing.resize(std::min(wing.size(), quotesOfAWing));
            return wing;
        }

        //! Least squares in the prices, for a polynomial smile and a move of the log-forward.
        std::optional<Real> moveOfForward(const std::vector<EuropeanPrice>& prices,
                                          const ExpiryBlack& black) {
            const Size terms = std::min(prices.size() - 2, highestDegree) + 1;
            SymmetricMatrix curvature(terms + 1);
            std::vector<Real> descent(terms + 1, 0.0);
            for (const auto& [own, price] : prices) {
                const Real k = black.logMoneyness(*own),
                           deviation = black.volatilityOf(*own, price) * black.root;
                if (!(deviation > 0.0 && deviation < infinity))
                    return std::nullopt;
                const Real vega = blackVega(k, deviation);
                SparseRow row{
                    {terms, own->sign() * normalCdf(own->sign() * blackD1(k, deviation))}};
                for (Size power = 0; power < terms; ++power)
                    row.emplace_back(power, vega * std::pow(k, power));
                curvature.addSquare(row, 1.0);
                for (const auto& [place, entry] : row)
                    descent[place] += entry * vega * deviation;
            }
            return Cholesky(curvature).solve(descent).back();
        }

    }

    std::optional<Real> forwardWhereWingsMeet(const std::vector<EuropeanPrice>& prices,
                                              ExpiryBlack black) {
        const std::vector<EuropeanPrice> puts = wingOf(prices, QuantLib::Option::Put),
                                         calls = wingOf(prices, QuantLib::Option::Call);
        if (puts.empty() || calls.empty() || puts.size() + calls.size() < 3)
            return std::nullopt;
        std::vector<EuropeanPrice> both = puts;
        both.insert(both.end(), calls.begin(), calls.end());
        black.forward = std::sqrt(puts[0].listed->option.strike * calls[0].listed->option.strike);
        const Real deviation = black.volatilityOf(*puts[0].listed, puts[0].price) * black.root;
        if (!(std::fabs(black.logMoneyness(*puts[0].listed)) < furthestWing * deviation))
            return std::nullopt;
        for (int steps = 0; steps < mostWingSteps; ++steps) {
            const std::optional<Real> move = moveOfForward(both, black);
            if (!move)
                break;
            black.forward *= std::exp(std::clamp(*move, -0.25 * deviation, 0.25 * deviation));
            if (std::fabs(*move) < settledForward)
                return black.forward;
        }
        return std::nullopt;
    }

}
