#include <ql_mbinary/methods/pde/mesh.hpp>
#include <ql_mbinary/methods/pde/features.hpp>
#include <ql_mbinary/methods/pde/pieces.hpp>
#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // A score is a distance from the centre of the distribution, in deviations. The numbers
        // here are as measured.

        // An element of level 0 is so many of the widths below.
        constexpr Real firstWidth = 4.0;
        // Each level cuts the error about five times. A rough volatility needs more elements.
        constexpr Real moreElements = 1.17, moreIfRough = 1.45;
        // A stochastic one is narrow wherever it is low.
        constexpr Real moreIfStochastic = 1.25;
        // An element is wider by so much of its distance from a feature.
        constexpr Real grading = 0.3;
        // Few paths go far, so widths grow with the square of the score: in general, and at a
        // feature.
        constexpr Real tailGrowth = 0.03, featureTailGrowth = 0.02;
        // The local deviation counts within these multiples of the whole one; for more in the
        // tails.
        constexpr Real leastLocal = 0.03, mostLocal = 2.0, mostLocalInTails = 8.0, tailScore = 2.0;
        // Of the whole deviation.
        constexpr Real narrowest = 1e-4;
        // In log-price: the price must be nearly a polynomial on an element, unless it is far out.
        constexpr Real widest = 0.5, widestFarOut = 1.5, farScore = 6.0;
        // A price that the dividends to come dwarf by this factor is far out too.
        constexpr Real dwarfed = 1e3;
        // The count is integrated in steps of this share of a width, and at least this of the
        // centre.
        constexpr Real stepPerWidth = 0.7, stepPerCentre = 2e-4;
        // Where the volatility vanishes, the score still rises as under this share of the whole.
        constexpr Real leastScoredDeviation = 0.01;
        // The mesh ends no higher than 1 / leastPrice times the price so many deviations up.
        constexpr Real topScore = 8.0;
        // An edge within this share of an element from the spot will do for the spot's own.
        constexpr Real nearSpot = 0.15;
        // Log-prices that differ by rounding alone.
        constexpr Real sameLevel = 1e-12;

        struct Centre {
            Real from, to;
        };

        //! The log-prices about which the paths gather, when weighted by any power up to the
        //! problem's.
        Centre centreOf(const PdeProblem& problem) {
            const Diffusion& asset = problem.asset;
            const Position end = problem.moments.back().at;
            const Real variance = valueAt(asset.variances, end);
            const auto [least, most] = std::minmax_element(
                asset.forwards.begin(), asset.forwards.begin() + Size(std::ceil(end)) + 1);
            const Real quanto = valueAt(asset.quanto, end) *
                                std::sqrt(variance / std::max(valueAt(asset.clock, end),
                                                              std::numeric_limits<Real>::min()));
            return {std::log(*least) - (0.5 + std::max(problem.power - 1.0, 0.0)) * variance -
                        std::max(quanto, 0.0),
                    std::log(*most) + std::max(problem.power - 0.5, 0.0) * variance -
                        std::min(quanto, 0.0)};
        }

        //! Heston's model has no table. Far below and above the spot, its local variance rises by
        //! so much for each unit of the log-price.
        std::array<Real, 2> wingsOf(const PdeProblem& problem) {
            constexpr Real lean = 0.9; // the wing against the correlation keeps some of its slope
            if (!problem.asset.isHeston)
                return {};
            const StochasticVariance& variance = *problem.asset.stochastic;
            // A higher power may take up half of the tail's decay before it is refused.
            const Real slope =
                (problem.power > 1.0 ? 1.0 : 0.5) * variance.sigma() *
                revertedTime(0.5 * variance.heston.kappa,
                             valueAt(problem.asset.times, problem.moments.back().at));
            return {slope * (1.0 - lean * variance.heston.rho),
                    slope * (1.0 + lean * variance.heston.rho)};
        }

        //! How wide an element should be at each log-price, and how many that makes.
        class SizeFunction {
          public:
            //! Pairs of a log-price and the count of elements from the spot to it.
            using Counts = std::vector<std::pair<Real, Real>>;

            explicit SizeFunction(const PdeProblem& problem)
            : features_(featuresOf(problem)), centre_(centreOf(problem)),
              variance_(problem.asset, 0.0, problem.moments.back().at), power_(problem.power),
              logSpot_(std::log(problem.asset.spot)), deviation_(problem.deviation()),
              cash_(problem.asset.cashPaidBy(problem.moments.back().at)), wings_(wingsOf(problem)) {
            }

            //! In order, over all the prices that paths reach.
            Counts counts() const {
                const Real farthest = -std::log(leastPrice);
                Counts result{{logSpot_, 0.0}};
                countOutwards(-1.0, farthest, cash_, result);
                countOutwards(1.0, farthest + (centre_.to - logSpot_ + topScore * deviation_), 0.0,
                              result);
                std::sort(result.begin(), result.end());
                return result;
            }

          private:
            //! The width that resolves every feature, where the local deviation is \p local.
            Real resolvingWidth(Real x, Real score, Real local) const {
                const Real deviation =
                    std::clamp(local, leastLocal * deviation_,
                               (score < tailScore ? mostLocal : mostLocalInTails) * deviation_);
                Real width = deviation * (1.0 + tailGrowth * square(score));
                for (const auto& [reach, scale] : features_.bands)
                    width = std::min(width,
                                     deviation * (scale + grading * std::max(score - reach, 0.0)));
                for (const auto& [place, scale] : features_.scales)
                    width =
                        std::min(width, deviation * (scale + featureTailGrowth * square(score)) +
                                            grading * std::fabs(x - place));
                return width;
            }

            //! The most on which the payments' powers of the price are still nearly polynomials.
            Real widestAt(Real score, Real leverage) const {
                return leverage > dwarfed || score > farScore
                           ? widestFarOut
                           : widest / std::max(power_, 1.0) + featureTailGrowth * square(score);
            }

            void countOutwards(Real side, Real farthest, Real cash, Counts& counts) const {
                for (Real x = logSpot_, score = 0.0, count = 0.0;
                     score < farthestScore && std::fabs(x - logSpot_) < farthest;) {
                    const Real local = std::sqrt(variance_(x) + std::fabs(x - logSpot_) *
                                                                    wings_[side > 0.0 ? 1 : 0]);
                    // Cash dividends carry a low price further down than its volatility would.
                    const Real leverage = cash > 0.0 ? 1.0 + cash * std::exp(-x) : 1.0;
                    const Real width =
                        std::clamp(resolvingWidth(x, score, local), narrowest * deviation_,
                                   widestAt(score, leverage));
                    const Real step =
                        std::max(stepPerWidth * width, stepPerCentre * (centre_.to - centre_.from));
                    x += side * step;
                    count += side * step / width;
                    if (x <= centre_.from || x >= centre_.to)
                        score +=
                            step / std::max(local, leastScoredDeviation * deviation_) / leverage;
                    counts.emplace_back(x, count);
                }
            }

            Features features_;
            Centre centre_;
            PeriodVariance variance_;
            Real power_, logSpot_, deviation_, cash_;
            std::array<Real, 2> wings_;
        };

        Real interpolate(const std::vector<Real>& from, const std::vector<Real>& to, Real x) {
            const Size i = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin();
            return to[i - 1] + (to[i] - to[i - 1]) * (x - from[i - 1]) / (from[i] - from[i - 1]);
        }

    }

    Mesh::Mesh(const PdeProblem& problem)
    : logSpot_(std::log(problem.asset.spot)),
      growthPerLevel_(problem.hasVarianceAxis        ? moreIfStochastic
                      : problem.hasRoughVolatility() ? moreIfRough
                                                     : moreElements) {
        for (Size stop : problem.events)
            for (Real barrier : problem.barriersOf(problem.stops[stop].layer))
                barriers_.push_back(barrier);
        keepDistinct(barriers_);
        for (const auto& [place, count] : SizeFunction(problem).counts()) {
            places_.push_back(place);
            counts_.push_back(count);
        }
    }

    Real Mesh::densityOn(Size level) const {
        return std::pow(growthPerLevel_, Real(level)) / firstWidth;
    }

    Real Mesh::countAt(Real logPrice) const {
        return interpolate(places_, counts_, logPrice);
    }

    Real Mesh::placeOf(Real count) const {
        return interpolate(counts_, places_, count);
    }

    Real Mesh::countOn(Size level) const {
        // The count is rounded up on either side of the spot.
        return densityOn(level) * (counts_.back() - counts_.front()) + 2.0;
    }

    std::vector<Real> Mesh::fixedEdges(Real density) const {
        std::vector<Real> edges{places_.front(), places_.back()};
        for (Real barrier : barriers_)
            if (barrier > places_.front() && barrier < places_.back() &&
                std::fabs(barrier - edges.back()) > sameLevel)
                edges.push_back(barrier);
        // A value is most accurate on an edge.
        if (std::none_of(edges.begin(), edges.end(), [&](Real x) {
                return density * std::fabs(countAt(x) - countAt(logSpot_)) < nearSpot;
            }))
            edges.push_back(logSpot_);
        keepDistinct(edges);
        return edges;
    }

    Elements Mesh::elementsOn(Size level) const {
        const std::vector<Real> fixed = fixedEdges(densityOn(level));
        std::vector<Real> edges{fixed[0]};
        for (Size f = 1; f < fixed.size(); ++f) {
            const Real from = countAt(fixed[f - 1]), to = countAt(fixed[f]);
            const auto pieces = Size(piecesOn(level, densityOn(0) * (to - from), growthPerLevel_));
            for (Size i = 1; i < pieces; ++i)
                edges.push_back(placeOf(from + (to - from) * Real(i) / Real(pieces)));
            edges.push_back(fixed[f]);
        }
        return Elements(std::move(edges));
    }

}
