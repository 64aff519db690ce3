#include <ql_mbinary/methods/sums/sums.hpp>
#include <ql_mbinary/methods/sums/averagesweep.hpp>
#include <ql_mbinary/methods/sums/factorintegral.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostMonomials = 600; // a point costs their square, and paths do not

        constexpr Size mostFoldedAxes = 4; // with more, bumping for each pair of assets is too slow
        constexpr Real binariesShare = 0.9; // of the aim; the rest is for rounding
        // A longer average sweep gives way to the factors, which get this much with no tolerance.
        constexpr Real mostSweepWork = 4.0 * defaultWork, defaultFactorWork = 2.0 * defaultWork;

        // Each binary takes the sweep if it can.
        class SumPlan final : public Plan {
          public:
            explicit SumPlan(const Part& part) : portfolio_(sumPortfolioOf(part.graph, part.root)) {
                for (const SumBinary& binary : portfolio_.binaries) {
                    averages_.push_back(averageOf(binary));
                    if (!averages_.back() && binary.monomials.size() > mostMonomials)
                        throw Unfit{Unfit::Reason::TooLarge};
                }
            }

            Forecast forecast(const Task& task, Real) const override {
                const Request& request = task.request;
                const Size count = averages_.size();
                const Real limit = request.tolerance.workLimit(),
                           aim = binariesShare * request.aim / Real(std::max<Size>(count, 1));
                const auto sweeps = std::make_shared<Sweeps>(count);
                Forecast result{Accuracy::TenDigits, 0.0};
                Real swept = 0.0;
                for (Size b = 0; b < count; ++b) {
                    if (remoteValue(portfolio_.binaries[b], request.walk))
                        continue;
                    std::optional<AverageSweep>& sweep = (*sweeps)[b];
                    if (averages_[b])
                        sweep.emplace(*averages_[b], request.walk, aim);
                    if (sweep && sweep->work() <= std::min(limit, mostSweepWork)) {
                        if ((swept += sweep->work()) > limit)
                            return declined("has too many averages to sweep within the work limit");
                        continue;
                    }
                    if (portfolio_.binaries[b].monomials.size() > mostMonomials)
                        return declined("has an average whose steps are too uneven to sweep");
                    sweep.reset();
                    result.accuracy = Accuracy::Affordable;
                }
                // No other method is as fast for the same error, and only running shows how fast it
                // is.
                result.run = [this, sweeps, &task, aim](Outcome& outcome) {
                    return run(*sweeps, task, aim, outcome);
                };
                return result;
            }

          private:
            using Sweeps = std::vector<std::optional<AverageSweep>>;

            std::string run(Sweeps& sweeps, const Task& task, Real aim, Outcome& outcome) const {
                const Request& request = task.request;
                const Real limit = request.tolerance.workLimit();
                const Allowance allowance{aim,
                                          (aim > 0.0 ? limit : std::min(limit, defaultFactorWork)) /
                                              Real(std::max<Size>(sweeps.size(), 1))};
                Outcome sum(request);
                std::vector<bool> isKept(sweeps.size(), true);
                for (Size b = 0; b < sweeps.size(); ++b)
                    if (const auto bound = remoteValue(portfolio_.binaries[b], request.walk)) {
                        isKept[b] = false;
                        sum.add({0.0, *bound}, averages_[b] ? averageSweep : factorIntegration);
                    }
                if (std::count(isKept.begin(), isKept.end(), false) == 0)
                    addSureFlows(portfolio_.sure, request.walk, sum);
                else
                    addSureFlows(sureFlowsWith(portfolio_, isKept), request.walk, sum);
                for (Size b = 0; b < sweeps.size(); ++b) {
                    if (!isKept[b])
                        continue;
                    if (std::optional<AverageSweep>& sweep = sweeps[b]) {
                        sweep->addTo(sum);
                        sweep.reset();
                        sum.add({}, averageSweep);
                        continue;
                    }
                    const std::optional<Factors> factors =
                        factorsOf(portfolio_.binaries[b], request.walk);
                    if (!factors)
                        return "compares a sum that is certain";
                    // Its Greeks would be bumped, for each pair of assets.
                    if (factors->folds() && factors->axes > mostFoldedAxes)
                        return "compares a sum of many terms that rises along no one factor";
                    addByFactors(portfolio_.binaries[b], *factors, request.walk, allowance, sum);
                    sum.add({}, factorIntegration);
                }
                outcome.add(sum);
                return {};
            }

            SumPortfolio portfolio_;
            std::vector<std::optional<Average>> averages_;
        };

        Answer plan(const Part& part, Real) {
            const Node& node = part.node();
            if (!node.seemsNotLogLinear || node.hasChoice || node.isContinuous)
                return "";
            try {
                return std::make_unique<SumPlan>(part);
            } catch (const Unfit&) {
                return "pays under several conditions at once, or is no sum of at most 600 "
                       "products of fixings";
            }
        }

        Answer noPlan(const Part&, Real) {
            return "";
        }

    }

    const Method factorIntegration{"factor integration", Accuracy::TenDigits, 0.0,
                                   Method::Fixings::MayBeCertain, plan};
    // It runs within the other's plan, so that a portfolio may need both.
    const Method averageSweep{"average sweep", Accuracy::TenDigits, infinity,
                              Method::Fixings::MayBeCertain, noPlan};

}
