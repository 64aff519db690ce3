#include <ql_mbinary/methods/sums/sumbinary.hpp>
#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/graph/rewriting.hpp>
#include <ql_mbinary/graph/sumcases.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // In the graph a sum stands as a driver beyond any of the walk's.
        constexpr std::uint32_t firstSum = 1U << 30U;
        // A contract with more cases, or one that multiplies out further, is quicker on paths.
        constexpr Size mostSumCases = 64;
        constexpr Expander::Limits sumLimits{1, 200000, 2000000};
        constexpr Real largestLogLevel = 300.0; // the square of its exponential is still finite
        constexpr Real remoteScore = 9.0;       // a normal tail beyond it is below rounding
        constexpr Real flowRounding = 32.0 * epsilon; // of an exponential of a sum of moments

        class PortfolioBuilder {
          public:
            SumPortfolio run(const Graph& from, NodeId root) {
                const SumReader reader{[this](NodeId id) { return graph_[id].op == Op::Power; },
                                       [this](const Linear& terms) { return isPositive(terms); },
                                       [this](const Linear& terms) { return graph_.sum(terms); }};
                const NodeId read =
                    withSumsRead(graph_, rewrite(from, graph_, root, {}), reader, mostSumCases);
                if (sums_.empty())
                    throw Unfit{Unfit::Reason::NotLogLinear};
                for (const Term& term : expandWhole(graph_, read, sumLimits))
                    add(term);

                SumPortfolio result;
                result.sureBeforeParity = sureFlows();
                for (const auto& [condition, payoff] : payoffs_)
                    addBinary(condition, payoff, result);
                result.sure = sureFlows();
                return result;
            }

          private:
            using Weights = std::map<FormId, Real>;       // by exponent
            using Above = std::tuple<FormId, Real, Size>; // a form, its level, and a payment

            std::vector<Flow> sureFlows() const {
                std::vector<Flow> flows;
                for (const auto& [flow, weight] : sure_)
                    if (weight != 0.0)
                        flows.push_back({graph_.form(flow.first), weight, flow.second});
                return flows;
            }

            NodeId isPositive(const Linear& terms) {
                const auto gains = std::count_if(terms.begin(), terms.end(),
                                                 [](const Weighted& t) { return t.weight > 0.0; });
                if (gains == 0 || Size(gains) == terms.size())
                    return gains == 0 ? Graph::zero : Graph::one;
                if (terms.size() == 2)
                    return graph_.greater(graph_.sum(terms), Graph::zero);
                const bool hasOffset = terms[0].node == Graph::one;
                Linear sum(terms.begin() + (hasOffset ? 1 : 0), terms.end());
                const Real lead = sum[0].weight;
                for (Weighted& term : sum)
                    term.weight /= lead;
                const auto index = std::uint32_t(
                    std::find_if(sums_.begin(), sums_.end(),
                                 [&](const Linear& known) { return isMultiple(known, 1.0, sum); }) -
                    sums_.begin());
                if (index == sums_.size())
                    sums_.push_back(std::move(sum));
                return graph_.above(graph_.intern({{0, firstSum + index, lead}}),
                                    hasOffset ? -terms[0].weight : 0.0, false);
            }

            // An interval is the difference of two half-lines.
            void add(const Term& term) {
                const Size payment = graph_[term.rest].a;
                const auto addTo = [&](Real level, Real weight) {
                    Real& total = level == -infinity
                                      ? sure_[{term.power, payment}]
                                      : payoffs_[{term.region[0].form, level, payment}][term.power];
                    total = snappedSum(total, weight);
                };
                addTo(term.region.empty() ? -infinity : term.region[0].lower, term.weight);
                if (!term.region.empty() && term.region[0].upper < infinity)
                    addTo(term.region[0].upper, -term.weight);
            }

            Weights weightsOf(FormId form, Real level) {
                const std::uint32_t driver = graph_.form(form)[0].driver;
                if (driver < firstSum) {
                    // A long product, as of a geometric average, would overflow.
                    Real degree = 0.0;
                    for (const Loading& loading : graph_.form(form))
                        degree += std::fabs(loading.coefficient);
                    if (!(std::fabs(level) < largestLogLevel * degree))
                        throw Unfit{Unfit::Reason::TooLarge};
                    return {{graph_.combine(form, 1.0 / degree, Graph::emptyForm, 0.0), 1.0},
                            {Graph::emptyForm, -std::exp(level / degree)}};
                }
                Weights weights;
                for (const Weighted& term : sums_[driver - firstSum])
                    weights[graph_[term.node].a] = term.weight;
                if (level != 0.0)
                    weights[Graph::emptyForm] = -level;
                return weights;
            }

            void addBinary(const Above& above, Weights payoff, SumPortfolio& portfolio) {
                const auto [form, level, payment] = above;
                if (std::all_of(payoff.begin(), payoff.end(),
                                [](const auto& entry) { return entry.second == 0.0; }))
                    return;
                Weights condition = weightsOf(form, level);
                const auto gains =
                    std::count_if(condition.begin(), condition.end(),
                                  [](const auto& entry) { return entry.second > 0.0; });
                const Real sign = 2 * Size(gains) > condition.size() ? -1.0 : 1.0;
                for (const auto& [exponent, weight] : payoff) {
                    if (weight != 0.0)
                        condition.try_emplace(exponent, 0.0);
                    if (Real& total = sure_[{exponent, payment}]; sign < 0.0)
                        total = snappedSum(total, weight);
                }
                SumBinary& binary =
                    portfolio.binaries.emplace_back(SumBinary{{}, payment, sign < 0.0});
                for (const auto& [exponent, weight] : condition)
                    binary.monomials.push_back(
                        {graph_.form(exponent), sign * weight, sign * payoff[exponent]});
            }

            Graph graph_;
            std::vector<Linear> sums_; // each begins with a weight of one
            std::map<Above, Weights> payoffs_;
            std::map<std::pair<FormId, Size>, Real> sure_;
        };

    }

    SumPortfolio sumPortfolioOf(const Graph& graph, NodeId root) {
        return PortfolioBuilder().run(graph, root);
    }

    // The condition fails only if some term is above its equal share of the constant.
    std::optional<Real> remoteValue(const SumBinary& binary, const GaussianWalk& walk) {
        const auto& terms = binary.monomials;
        if (!binary.isByParity || !terms[0].exponent.empty() || !(terms[0].inCondition > 0.0))
            return std::nullopt;
        const Real share = terms[0].inCondition / Real(terms.size());
        Real score = infinity, deviation = 0.0, size = 0.0;
        for (const SumBinary::Monomial& term : terms) {
            const Real own = std::sqrt(walk.variance(term.exponent));
            if (term.inCondition < 0.0)
                score = std::min(
                    (std::log(-share / term.inCondition) - walk.mean(term.exponent)) / own, score);
            deviation = std::max(deviation, own);
            if (!(score - deviation > remoteScore))
                return std::nullopt;
            size += std::fabs(term.inPayoff) * meanOfPower(term.exponent, walk);
        }
        return Real(terms.size()) * normalCdf(deviation - score) * size *
               walk.discount(binary.payment);
    }

    std::vector<Flow> sureFlowsWith(const SumPortfolio& portfolio,
                                    const std::vector<bool>& isKept) {
        std::vector<Flow> flows = portfolio.sureBeforeParity;
        for (Size b = 0; b < isKept.size(); ++b)
            if (const SumBinary& binary = portfolio.binaries[b]; isKept[b] && binary.isByParity)
                for (const SumBinary::Monomial& term : binary.monomials)
                    flows.push_back({term.exponent, -term.inPayoff, binary.payment});
        return flows;
    }

    Real meanOfPower(const Form& form, const GaussianWalk& walk) {
        return std::exp(walk.mean(form) + 0.5 * walk.variance(form));
    }

    void addSlopesOfPower(const Form& form, Real value, Gradient& adjoint) {
        adjoint.addToMean(form, value);
        adjoint.addToCovariance(form, form, 0.5 * value);
    }

    void addSureFlows(const std::vector<Flow>& flows, const GaussianWalk& walk, Outcome& outcome) {
        for (const Flow& flow : flows) {
            const Real forward = flow.weight * meanOfPower(flow.exponent, walk),
                       value = forward * walk.discount(flow.payment);
            outcome.estimate.value += value;
            outcome.estimate.error += flowRounding * std::fabs(value);
            if (Gradient* adjoint = outcome.adjointToFill()) {
                addSlopesOfPower(flow.exponent, value, *adjoint);
                adjoint->discount(flow.payment) += forward;
            }
        }
    }

}
