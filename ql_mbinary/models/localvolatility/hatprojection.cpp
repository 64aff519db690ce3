#include <ql_mbinary/models/localvolatility/hatprojection.hpp>
#include <ql_mbinary/math/integration/lagrange.hpp>
#include <boost/math/special_functions/legendre.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    // In Legendre's polynomials on a cell, a slope is the sum of the products of two coefficients:
    // that of the value's sensitivity, and that of the shift. The table ends this series. At worst
    // a kink of the hat lies on a strike or a fixing, and the terms fall as the square of their
    // degree. The rest is then 1.85 times the last three terms in the price, and 0.85 in time.

    namespace {

        constexpr Size lastTerms = 3;
        // Twice those, since the terms swing about their trend.
        constexpr Real restInPrice = 3.7, restInTime = 1.7;

        using LastTerms = std::array<Real, lastTerms>;

        //! Adds the terms of one row of nodes, which lie so far apart.
        template <Size N>
        void addLastTerms(const Real* sensitivities, const Real* rates, Size stride,
                          LastTerms& terms) {
            static const auto modes = [] {
                std::array<std::array<Real, N>, lastTerms> result;
                for (Size k = 0, degree = N - lastTerms; k < lastTerms; ++k, ++degree)
                    for (Size j = 0; j < N; ++j)
                        result[k][j] = std::sqrt(Real(2 * degree + 1)) *
                                       boost::math::legendre_p(int(degree),
                                                               2.0 * gaussRule<N>().nodes[j] - 1.0);
                return result;
            }();
            const auto& weights = gaussRule<N>().weights;
            for (Size k = 0; k < lastTerms; ++k) {
                Real ofValue = 0.0, ofShift = 0.0;
                for (Size j = 0; j < N; ++j) {
                    ofValue += modes[k][j] * sensitivities[j * stride];
                    ofShift += modes[k][j] * weights[j] * rates[j * stride];
                }
                terms[k] += ofValue * ofShift;
            }
        }

        Real sizeOf(const LastTerms& terms) {
            Real sum = 0.0;
            for (Real term : terms)
                sum += std::fabs(term);
            return sum;
        }

    }

    template <Size N>
    std::array<Jet, N> projected(const HatView& view, Real from, Real to) {
        const NodalRule<N>& rule = gaussRule<N>();
        const Hat& hat = view.hat;
        std::array<Jet, N> result{};
        const auto addAt = [&](Real x, const Jet& mass) {
            const auto basis = rule.at((x - from) / (to - from));
            for (Size j = 0; j < N; ++j)
                result[j].add(mass, basis[j]);
        };
        const Real lowest = view.argumentAt(from), highest = view.argumentAt(to);
        SmallVector<Real> breaks{from};
        for (const auto& [corner, turn] :
             {std::pair(hat.left, hat.rise()), std::pair(hat.peak, hat.fall() - hat.rise()),
              std::pair(hat.right, -hat.fall())})
            if (turn != 0.0 && corner > lowest && corner <= highest) {
                const Real x = breaks.emplace_back(view.placeOf(corner));
                addAt(x, {0.0, 0.0, turn * view.speedAt(x)});
            }
        if (breaks.size() == 1) {
            for (Size i = 0; i < N; ++i)
                result[i] = view.at(from + (to - from) * rule.nodes[i]);
            return result;
        }
        breaks.push_back(to);
        for (Size b = 1; b < breaks.size(); ++b)
            for (Size i = 0; i < N; ++i) {
                const Real width = breaks[b] - breaks[b - 1],
                           x = breaks[b - 1] + width * rule.nodes[i];
                Jet mass;
                mass.add(view.at(x), width * rule.weights[i]);
                addAt(x, mass);
            }
        for (Size j = 0; j < N; ++j)
            result[j] = result[j] * Jet{1.0 / (rule.weights[j] * (to - from))};
        return result;
    }

    template std::array<Jet, VarianceTable::times> projected<VarianceTable::times>(const HatView&,
                                                                                   Real, Real);
    template std::array<Jet, VarianceTable::prices> projected<VarianceTable::prices>(const HatView&,
                                                                                     Real, Real);

    Real projectionErrorOf(const VarianceTable& table, Size firstNode, const InputRates& rates,
                           const std::vector<Real>& sensitivities) {
        constexpr Size times = VarianceTable::times, prices = VarianceTable::prices,
                       cellSize = VarianceTable::cellSize;
        Real error = 0.0;
        // The cells of a panel share its times, so their terms in time are one series.
        std::vector<LastTerms> inTime(table.panels.size(), LastTerms{});
        rates.forEachRun([&](Size first, Size count, const Real* rate) {
            if (first < firstNode || first >= firstNode + table.size())
                return;
            Size panel = 0;
            for (Size node = first; node < first + count; node += cellSize, rate += cellSize) {
                if (std::all_of(rate, rate + cellSize, [](Real own) { return own == 0.0; }))
                    continue;
                while (panel + 1 < table.panels.size() &&
                       table.panels[panel + 1].firstCell <= (node - firstNode) / cellSize)
                    ++panel;
                const Real* cell = &sensitivities[node];
                LastTerms inPrice{};
                for (Size m = 0; m < times; ++m)
                    addLastTerms<prices>(cell + m * prices, rate + m * prices, 1, inPrice);
                for (Size j = 0; j < prices; ++j)
                    addLastTerms<times>(cell + j, rate + j, prices, inTime[panel]);
                error += restInPrice * sizeOf(inPrice);
            }
        });
        for (const LastTerms& terms : inTime)
            error += restInTime * sizeOf(terms);
        return error;
    }

}
