#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <ql_mbinary/methods/closedform/binary.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Up to this many conditions a probability is exact to rounding.
        constexpr Size mostExactConditions = 3;
        // Work, as timed: of a condition beyond Plackett's reduction, how much longer that takes on
        // a singular box, and of each pair of conditions in the tilt of Genz's method.
        constexpr Real conditionWork = 2e-5, singularSlowdown = 30.0, pairWork = 4e-7;
        constexpr Real pilotsPerRun = 10.0; // a run must be able to afford so many pilots

        // What may be spent on multiplying out: so many terms beyond the nodes, and a work for each
        // node with some to spare, up to a limit. On one asset the line sweep is soon faster, so
        // less is spare.
        constexpr Size spareTerms = 500, expansionPerNode = 40, spareOnOneAsset = 2000,
                       spareOnSeveral = 50000, mostExpansion = 2000000;
        // Few terms, however wide. Failing takes some hundredths of a unit, so the methods that
        // expand them are not asked while another offers less than this work.
        constexpr Expander::Limits fewTermsLimits{1000, 600, 400000};
        constexpr Real wideWork = 0.3;

        // The probabilities take this share of the aim, each between rounding and eight digits.
        constexpr Real probabilitiesShare = 0.1, finestProbability = 2e-15,
                       coarsestProbability = 1e-8;

        const char* const manyTerms =
            "multiplies out into too many M-binaries, or too many conditions in one";
        const char* const hasChoice = "leaves its holder a choice";

        // More conditions than fixings make the box singular, which the reduction finds hard.
        bool isOverbounded(const Graph& graph, const Term& term) {
            std::vector<std::pair<Size, Size>> fixings;
            for (const Bound& bound : term.region)
                for (const Loading& loading : graph.form(bound.form))
                    fixings.emplace_back(loading.step, loading.driver);
            keepDistinct(fixings);
            return fixings.size() < term.region.size();
        }

        Real workOf(const Graph& graph, const Term& term) {
            // By the number of conditions, as timed with Greeks. An interval doubles it.
            constexpr std::array<Real, mostPlackettVariables + 1> orthant{2e-7, 3e-7, 1e-6,
                                                                          5e-6, 1e-4, 3e-4};
            const Size width = term.region.size();
            if (width > mostPlackettVariables)
                return conditionWork * Real(width);
            Real work = orthant[width] * (width > mostExactConditions && isOverbounded(graph, term)
                                              ? singularSlowdown
                                              : 1.0);
            for (const Bound& bound : term.region)
                work *= std::isfinite(bound.upper - bound.lower) ? 2.0 : 1.0;
            return work;
        }

        class Quadrature final : public Plan {
          public:
            Quadrature(const Part& part, std::vector<Term> (*expand)(const Part&))
            : terms_(expand(part)) {
                for (const Term& term : terms_) {
                    work_ += workOf(part.graph, term);
                    if (term.region.size() > mostExactConditions)
                        accuracy_ = Accuracy::TenDigits;
                }
            }

            Forecast forecast(const Task& task, Real) const override {
                const auto run = [this, &task](Outcome& outcome) {
                    return addByQuadrature(task.part.graph, terms_, task.request, outcome)
                               ? ""
                               : "has an M-binary of more than five conditions with no simple "
                                 "correlation";
                };
                // Its cost is bounded by its structure, so no work limit refuses it.
                return {accuracy_, std::min(work_, task.request.tolerance.workLimit()), 0.0, 0.0,
                        run};
            }

          private:
            std::vector<Term> terms_;
            Accuracy accuracy_ = Accuracy::Rounding;
            Real work_ = 0.0;
        };

        std::vector<Term> narrowTerms(const Part& part) {
            const Size size = part.nodes.size(),
                       spare = driversOf(part.node()).size() > 1 ? spareOnSeveral : spareOnOneAsset;
            return expandWhole(part.graph, part.root,
                               {mostPlackettVariables, spareTerms + size,
                                std::min(spare + expansionPerNode * size, mostExpansion)});
        }

        void addTerms(const Graph& graph, const std::vector<Term>& terms, const Request& request,
                      const BoxAccuracy& accuracy, Combination& sum) {
            std::uint64_t seed = 0;
            for (const Term& term : terms) {
                checkpoint();
                const BinaryValue binary(graph, term, request.walk, request.base);
                const BoxProbability probability = splitProbability(binary.box(), accuracy);
                sum.add(binary.price(probability.known), probability.startGeneral(seed));
            }
        }

        // The sum holds the outcome so far.
        void finish(Combination& sum, const Tolerance& tolerance, const DefaultAim& aim,
                    Outcome& outcome) {
            outcome.add({}, sum.isExact() ? closedForm : genzIntegration);
            outcome.estimate = sum.isExact() ? sum.estimate() : converge(sum, tolerance, aim);
            // Derivatives come from another method, if they are asked for again.
            outcome.limitCoverage(Coverage::NotTried);
        }

        class Sampling final : public Plan {
          public:
            explicit Sampling(const Part& part) : terms_(fewTerms(part)) {
                for (const Term& term : terms_) {
                    // The first points and the tilt, as timed.
                    const auto width = Real(term.region.size());
                    pilotWork_ += width * (pairWork * width + conditionWork);
                }
            }

            Forecast forecast(const Task& task, Real workToBeat) const override {
                const Request& request = task.request;
                const Real limit =
                    request.tolerance.isExplicit() ? request.tolerance.workLimit() : defaultWork;
                if (request.replay != nullptr ||
                    pilotsPerRun * pilotWork_ > std::min(workToBeat, limit))
                    return declined(
                        "has too many conditions to integrate its M-binaries one by one");
                const auto sum = std::make_shared<Combination>();
                addTerms(task.part.graph, terms_, request, {}, *sum);
                const DefaultAim aim = defaultPriceAim(task.growth().scale);
                const auto run = [sum, aim, &request](Outcome& outcome) {
                    sum->add(outcome.estimate, {});
                    finish(*sum, request.tolerance, aim, outcome);
                    return std::string();
                };
                return {Accuracy::Sampled, workToMeet(*sum, request.tolerance, aim), 0.0, 0.0, run};
            }

          private:
            std::vector<Term> terms_;
            Real pilotWork_ = 0.0;
        };

        template <class Kind, auto... Expansion>
        Answer planWithoutChoices(const Part& part, Real) {
            return part.node().hasChoice ? Answer(hasChoice)
                                         : planUnless<Kind>(manyTerms, part, Expansion...);
        }

    }

    const Method closedForm{"closed form", Accuracy::Rounding, 0.0, Method::Fixings::MayBeCertain,
                            planWithoutChoices<Quadrature, narrowTerms>};

    const Method wideClosedForm{"closed form", Accuracy::Affordable, wideWork,
                                Method::Fixings::MustVary,
                                planWithoutChoices<Quadrature, fewTerms>};

    const Method genzIntegration{"Genz integration", Accuracy::Sampled, wideWork,
                                 Method::Fixings::MustVary, planWithoutChoices<Sampling>};

    std::vector<Term> fewTerms(const Part& part) {
        return expandWhole(part.graph, part.root, fewTermsLimits);
    }

    bool addByQuadrature(const Graph& graph, const std::vector<Term>& terms, const Request& request,
                         Outcome& outcome) {
        // Gamma takes a probability for each pair of conditions; beyond this, bumps are cheaper.
        constexpr Size mostDifferentiated = 60;
        Outcome sum(request);
        for (const Term& term : terms) {
            checkpoint();
            const BinaryValue binary(graph, term, request.walk, request.base);
            BoxAccuracy accuracy;
            if (request.aim > 0.0)
                accuracy.absolute =
                    std::clamp(probabilitiesShare * request.aim / Real(terms.size()) /
                                   std::fabs(binary.price({1.0, 0.0}).value),
                               finestProbability, coarsestProbability);
            const BoxProbability probability = splitProbability(binary.box(), accuracy);
            if (!probability.general.empty())
                return false;
            sum.add(binary.price(probability.known), closedForm);
            if (sum.adjointToFill() != nullptr &&
                (term.region.size() > mostDifferentiated ||
                 !binary.differentiate(probability.known.value, sum.adjoint)))
                sum.limitCoverage(Coverage::NoGreek);
        }
        outcome.add(sum);
        return true;
    }

    Outcome termByTerm(const Graph& graph, const std::vector<Term>& terms, const Request& request,
                       const BoxAccuracy& accuracy) {
        Combination sum;
        addTerms(graph, byRareExits(graph, terms, request.walk, request.base), request, accuracy,
                 sum);
        Outcome result(request);
        finish(sum, request.tolerance, defaultPriceAim(0.0), result);
        return result;
    }

}
