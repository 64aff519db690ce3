#include <ql_mbinary/methods/sums/averagesweep.hpp>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostPayoffs = 8;                 // each is a sweep
        constexpr Real weightRounding = 32.0 * epsilon; // of a weight that is a multiple of another
        // A sweep's error is some multiples of its accuracy for each link, and for a few more. That
        // accuracy stays between rounding and the coarsest that has been measured.
        constexpr Real errorPerLink = 12.0, finestLink = 1e-16, coarsestLink = 1e-9;
        constexpr Size extraLinks = 4;

        Real largestOf(const Average::Payoff& payoff) {
            return std::max(std::fabs(payoff.offset), std::fabs(payoff.slope + payoff.offset));
        }

    }

    std::optional<Average> averageOf(const SumBinary& binary) {
        using Monomial = SumBinary::Monomial;
        const auto& all = binary.monomials;
        const auto isGain = [](const Monomial& m) { return m.inCondition > 0.0; };
        if (std::count_if(all.begin(), all.end(), isGain) != 1)
            return std::nullopt;
        const Monomial& pivot = *std::find_if(all.begin(), all.end(), isGain);

        struct Ratio {
            Size moves;
            Form exponent;
            Real weight;
        };
        std::vector<Ratio> ratios;
        std::vector<Real> shares; // of each term that is paid
        for (const Monomial& m : all)
            if (m.inCondition < 0.0) {
                Form exponent = difference(m.exponent, pivot.exponent);
                if (exponent.empty())
                    return std::nullopt;

                const auto [first, last] = movesOf(exponent);
                ratios.push_back(
                    {last + 1 - first, std::move(exponent), -m.inCondition / pivot.inCondition});
                shares.push_back(m.inPayoff / m.inCondition);
            }
        std::stable_sort(ratios.begin(), ratios.end(),
                         [](const Ratio& a, const Ratio& b) { return a.moves < b.moves; });
        Average average{{}, {}, {}, binary.payment};
        for (Size k = 0; k < ratios.size(); ++k) {
            average.moves.push_back(k > 0 ? difference(ratios[k].exponent, ratios[k - 1].exponent)
                                          : ratios[k].exponent);
            average.weights.push_back(ratios[k].weight);
        }
        if (!areIndependent(average.moves))
            return std::nullopt;

        // Most of the payoff is a multiple of the sum; each term of the rest has its own numeraire.
        std::sort(shares.begin(), shares.end());
        const Real share = shares[shares.size() / 2];
        if (share != 0.0 || pivot.inPayoff != 0.0)
            average.payoffs.push_back({pivot.exponent, -share * pivot.inCondition, pivot.inPayoff});
        for (const Monomial& m : all)
            if (const Real rest = m.inPayoff - share * m.inCondition;
                &m != &pivot && std::fabs(rest) > weightRounding * std::fabs(m.inPayoff))
                average.payoffs.push_back({m.exponent, 0.0, rest});
        return average.payoffs.size() <= mostPayoffs ? std::optional(std::move(average))
                                                     : std::nullopt;
    }

    AverageSweep::AverageSweep(const Average& average, const GaussianWalk& walk, Real aim)
    : average_(average), walk_(walk) {
        for (const Average::Payoff& payoff : average.payoffs) {
            std::vector<NestedSum::Link> links;
            links.reserve(average.moves.size());
            for (const Form& move : average.moves)
                links.push_back({average.weights[links.size()],
                                 walk.mean(move) + walk.covariance(move, payoff.numeraire),
                                 walk.variance(move)});
            if (std::all_of(links.begin(), links.end(),
                            [](const NestedSum::Link& link) { return link.variance == 0.0; }))
                return;
            const Real size = forwards_.emplace_back(meanOfPower(payoff.numeraire, walk)) *
                              largestOf(payoff) * walk.discount(average.payment);
            const Real accuracy =
                aim /
                (errorPerLink * size * Real((links.size() + extraLinks) * average.payoffs.size()));
            sums_.emplace_back(std::move(links), std::clamp(accuracy, finestLink, coarsestLink));
        }
    }

    Real AverageSweep::work() const {
        Real work = sums_.empty() ? infinity : 0.0;
        for (const NestedSum& sum : sums_)
            work += sum.work();
        return work;
    }

    Real AverageSweep::error() const {
        Real error = 0.0;
        for (Size p = 0; p < sums_.size(); ++p)
            error += sums_[p].error() * forwards_[p] * largestOf(average_.payoffs[p]);
        return error * walk_.discount(average_.payment);
    }

    void AverageSweep::addTo(Outcome& outcome) {
        Gradient* adjoint = outcome.adjointToFill();
        const Real discount = walk_.discount(average_.payment);
        outcome.estimate.error += error();
        for (Size p = 0; p < sums_.size(); ++p) {
            const Average::Payoff& payoff = average_.payoffs[p];
            std::vector<NestedSum::Slopes> slopes;
            const Real forward =
                forwards_[p] *
                sums_[p].value(payoff.slope, payoff.offset, adjoint != nullptr ? &slopes : nullptr);
            outcome.estimate.value += discount * forward;
            if (adjoint == nullptr)
                continue;
            adjoint->discount(average_.payment) += forward;
            addSlopesOfPower(payoff.numeraire, discount * forward, *adjoint);
            const Real unit = discount * forwards_[p];
            for (Size k = 0; k < slopes.size(); ++k) {
                const Form& move = average_.moves[k];
                adjoint->addToMean(move, unit * slopes[k].mean);
                adjoint->addToCovariance(move, payoff.numeraire, unit * slopes[k].mean);
                adjoint->addToCovariance(move, move, unit * slopes[k].variance);
            }
        }
    }

}
