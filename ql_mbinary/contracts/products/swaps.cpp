#include <ql_mbinary/contracts/products/swaps.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::products {

    using namespace detail;
    using QuantLib::Date;
    using QuantLib::Option;

    namespace {

        void requireValid(const AccumulatorTerms& terms) {
            requireIncreasing(terms.dates, "accumulator: dates");
            if (!terms.settlements.empty()) {
                requireIncreasing(terms.settlements, "accumulator: settlements");
                QL_REQUIRE(terms.settlements.back() >= terms.dates.back(),
                           "accumulator: the last of settlements must not be before the last date, "
                               << dateText(terms.dates.back()) << ": "
                               << dateText(terms.settlements.back()) << " given");
            }
            QL_REQUIRE(terms.leverage >= 0.0, "accumulator: the leverage must not be negative: "
                                                  << terms.leverage << " given");
            QL_REQUIRE(terms.knockOutLevel == QuantLib::Null<Real>() ||
                           Real(terms.type) * (terms.knockOutLevel - terms.strike) > 0.0,
                       "accumulator: knockOutLevel must be on the gaining side of the strike of "
                           << terms.strike << ": " << terms.knockOutLevel << " given");
        }

        void requireValid(const VarianceSwapTerms& terms) {
            requireIncreasing(terms.dates, "varianceSwap: dates");
            QL_REQUIRE(terms.dates.size() > 1,
                       "varianceSwap: dates must hold a start and at least one more: 1 given");
            QL_REQUIRE(terms.datesPerYear > 0.0, "varianceSwap: datesPerYear must be positive: "
                                                     << terms.datesPerYear << " given");
            QL_REQUIRE(terms.strike >= 0.0 && terms.cap > terms.strike,
                       "varianceSwap: the strike must not be negative, and must be below the cap: "
                           << terms.strike << " and " << terms.cap << " given");
            QL_REQUIRE(terms.lower <= terms.upper,
                       "varianceSwap: lower must not exceed upper: " << terms.lower << " and "
                                                                     << terms.upper << " given");
        }

    }

    Contract accumulator(const Underlying& underlying, const AccumulatorTerms& terms) {
        requireValid(terms);
        const std::vector<Date>& settlements =
            terms.settlements.empty() ? terms.dates : terms.settlements;
        const Option::Type losing = terms.type == Option::Call ? Option::Put : Option::Call;
        const bool knocksOut = terms.knockOutLevel != QuantLib::Null<Real>();
        Contract rest;
        for (auto date = terms.dates.rbegin(); date != terms.dates.rend(); ++date) {
            const Date& settled = *std::lower_bound(settlements.begin(), settlements.end(), *date);
            const Amount level = levelOn(underlying, *date);
            const Contract unit =
                pay(Real(terms.type) * (levelOn(underlying, settled) - terms.strike), settled);
            rest +=
                unit + when(inTheMoney(losing, level, terms.strike), (terms.leverage - 1.0) * unit);
            if (knocksOut)
                rest = when(inTheMoney(losing, level, terms.knockOutLevel), rest);
        }
        Description description{terms.type == Option::Call ? "accumulator" : "decumulator",
                                {{"at the end, on", levelOn(underlying, terms.dates.back())},
                                 {"strike", terms.strike},
                                 {"leverage", terms.leverage},
                                 {"dates", terms.dates},
                                 {"settlements", settlements}}};
        if (knocksOut)
            description.terms.emplace_back("knock-out level", terms.knockOutLevel);
        return described(rest, std::move(description));
    }

    Contract varianceSwap(const Underlying& underlying, const VarianceSwapTerms& terms) {
        requireValid(terms);
        const std::vector<Amount> levels = levelsOn(underlying, terms.dates);
        Amount squares;
        for (Size k = 1; k < levels.size(); ++k) {
            Amount squared = pow(log(levels[k] / levels[k - 1]), 2.0);
            if (terms.lower > QL_MIN_REAL)
                squared *= indicator(levels[k - 1] >= terms.lower);
            if (terms.upper < QL_MAX_REAL)
                squared *= indicator(levels[k - 1] <= terms.upper);
            squares += squared;
        }
        const Amount realised = terms.datesPerYear / Real(levels.size() - 1) * squares;
        Description description{"variance swap",
                                {{"at the end, on", levels.back()},
                                 {"strike", terms.strike},
                                 {"dates", terms.dates},
                                 {"dates a year", terms.datesPerYear}}};
        for (const auto& [name, limit] :
             {std::pair("cap", terms.cap), std::pair("lower", terms.lower),
              std::pair("upper", terms.upper)})
            if (limit > QL_MIN_REAL && limit < QL_MAX_REAL)
                description.terms.emplace_back(name, limit);
        return described(
            pay((terms.cap < QL_MAX_REAL ? min(realised, terms.cap) : realised) - terms.strike,
                paymentOr(terms.payment, terms.dates.back())),
            std::move(description));
    }

}
