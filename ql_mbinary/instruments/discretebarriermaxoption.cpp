#include <ql_mbinary/instruments/discretebarriermaxoption.hpp>
#include <ql_mbinary/contracts/expression.hpp>
#include <ql_mbinary/instruments/payoffterms.hpp>
#include <string>
#include <vector>

using namespace QuantLib;

namespace QLMBinary {

    namespace {

        Contract termsOf(const std::vector<Real>& barriers, const std::vector<Date>& dates,
                         const detail::PayoffTerms& payoff, const Date& expiry) {
            QL_REQUIRE(!barriers.empty(), "barriers must hold a level for each asset: none given");
            std::vector<Amount> finals;
            std::vector<Condition> alive;
            for (Size i = 0; i < barriers.size(); ++i) {
                detail::requireBarrier(barriers[i], "barriers[" + std::to_string(i) + "]");
                finals.push_back(fixing(i, expiry));
                for (Size k = 0; barriers[i] > 0.0 && k < dates.size(); ++k)
                    alive.push_back(fixing(i, dates[k]) > barriers[i]);
            }
            detail::requireNoneAfter(dates, expiry, "monitoringDates");
            return when(allOf(alive), pay(payoff.on(maxOf(finals)), expiry));
        }

    }

    DiscreteBarrierMaxOption::DiscreteBarrierMaxOption(
        const std::vector<Real>& barriers, const std::vector<Date>& monitoringDates,
        const ext::shared_ptr<StrikedTypePayoff>& payoff, const ext::shared_ptr<Exercise>& exercise,
        const std::vector<TimeSeries<Real>>& pastFixings)
    : MBinaryOption(termsOf(barriers, monitoringDates, detail::PayoffTerms(payoff.get()),
                            detail::europeanExpiry(exercise.get(), "MCAmericanBasketEngine")),
                    pastFixings),
      assets_(barriers.size()) {
        QL_REQUIRE(pastFixings.size() <= assets_,
                   "pastFixings must have at most a series for each of "
                       << assets_ << " barriers: " << pastFixings.size() << " given");
    }

    void DiscreteBarrierMaxOption::setupArguments(PricingEngine::arguments* args) const {
        MBinaryOption::setupArguments(args);
        static_cast<MBinaryOption::arguments*>(args)->assets = assets_;
    }

}
