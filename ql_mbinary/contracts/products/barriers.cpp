#include <ql_mbinary/contracts/products/barriers.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <utility>
#include <vector>

using QuantLib::Date;

namespace QLMBinary::products {

    using namespace detail;

    namespace {

        template <class Breach>
        Monitoring monitor(const Underlying& underlying, std::vector<Date> dates,
                           const Breach& breach) {
            std::vector<Condition> breaches;
            breaches.reserve(dates.size());
            for (Size i = 0; i < dates.size(); ++i)
                breaches.push_back(breach(levelOn(underlying, dates[i]), i));
            return {std::move(dates), std::move(breaches)};
        }

        Condition leaves(const Amount& level, Real lower, Real upper) {
            QL_REQUIRE(lower < upper, "Monitoring: the lower level must be below the upper: "
                                          << lower << " and " << upper << " given");
            return level <= lower || level >= upper;
        }

    }

    Monitoring::Monitoring(std::vector<Date> dates, std::vector<Condition> breaches)
    : dates_(std::move(dates)), breaches_(std::move(breaches)) {
        requireIncreasing(dates_, "Monitoring: dates");
        requireSize(breaches_.size(), dates_.size(), "Monitoring: breaches");
    }

    Monitoring Monitoring::down(const Underlying& underlying, Real level,
                                const std::vector<Date>& dates) {
        return monitor(underlying, distinctDates(dates, "Monitoring: dates"),
                       [barrier = Amount(level)](const Amount& x, Size) { return x <= barrier; });
    }

    Monitoring Monitoring::up(const Underlying& underlying, Real level,
                              const std::vector<Date>& dates) {
        return monitor(underlying, distinctDates(dates, "Monitoring: dates"),
                       [barrier = Amount(level)](const Amount& x, Size) { return x >= barrier; });
    }

    Monitoring Monitoring::outside(const Underlying& underlying, Real lower, Real upper,
                                   const std::vector<Date>& dates) {
        return monitor(underlying, distinctDates(dates, "Monitoring: dates"),
                       [=](const Amount& x, Size) { return leaves(x, lower, upper); });
    }

    Monitoring Monitoring::down(const Underlying& underlying, const std::vector<Real>& levels,
                                const std::vector<Date>& dates) {
        requireSize(levels.size(), dates.size(), "Monitoring: levels");
        return monitor(underlying, dates, [&](const Amount& x, Size i) { return x <= levels[i]; });
    }

    Monitoring Monitoring::up(const Underlying& underlying, const std::vector<Real>& levels,
                              const std::vector<Date>& dates) {
        requireSize(levels.size(), dates.size(), "Monitoring: levels");
        return monitor(underlying, dates, [&](const Amount& x, Size i) { return x >= levels[i]; });
    }

    Monitoring Monitoring::outside(const Underlying& underlying, const std::vector<Real>& lower,
                                   const std::vector<Real>& upper, const std::vector<Date>& dates) {
        requireSize(lower.size(), dates.size(), "Monitoring: lower");
        requireSize(upper.size(), dates.size(), "Monitoring: upper");
        return monitor(underlying, dates,
                       [&](const Amount& x, Size i) { return leaves(x, lower[i], upper[i]); });
    }

    Condition Monitoring::breached() const {
        return anyOf(breaches_);
    }

    Condition Monitoring::firstBreachedOn(Size i) const {
        QL_REQUIRE(i < dates_.size(),
                   "Monitoring: i must be below " << dates_.size() << ": " << i << " given");
        return !anyOf(std::vector<Condition>(breaches_.begin(), breaches_.begin() + i)) &&
               breaches_[i];
    }

    Contract Monitoring::rebateAtBreach(Real amount) const {
        Contract rebate;
        for (Size i = dates_.size(); amount != 0.0 && i-- > 0;)
            rebate = when(breaches_[i], pay(amount, dates_[i]), rebate);
        return rebate;
    }

    Contract knockOut(const Monitoring& monitoring, const Contract& contract,
                      const Contract& rebate) {
        return described(when(monitoring.breached(), rebate, contract),
                         {"knock-out",
                          {{"of", contract},
                           {"if", monitoring.breached()},
                           {"dates", monitoring.dates()},
                           {"rebate", rebate}}});
    }

    Contract knockIn(const Monitoring& monitoring, const Contract& contract,
                     const Contract& rebate) {
        return described(when(monitoring.breached(), contract, rebate),
                         {"knock-in",
                          {{"of", contract},
                           {"if", monitoring.breached()},
                           {"dates", monitoring.dates()},
                           {"rebate", rebate}}});
    }

}
