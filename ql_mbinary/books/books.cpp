#include <ql_mbinary/books/books.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/risk/attribution.hpp>
#include <ql_mbinary/risk/exposureprofile.hpp>
#include <ql_mbinary/risk/revaluation.hpp>

namespace QLMBinary {

    using namespace detail;

    namespace {

        DatedMarket dated(const BlackScholesMarket& market) {
            return {std::make_shared<MarketReader>(market), currentAsOf()};
        }

        BookEntry entryOf(const MBinaryOption& trade) {
            MBinaryOption::arguments arguments;
            trade.MBinaryOption::setupArguments(&arguments);
            return {trade.contract(), arguments.record->historySoFar()};
        }

        std::string labelOf(const std::vector<MBinaryOption>& book, Size place) {
            return book[place].id().empty() ? std::to_string(place) : "'" + book[place].id() + "'";
        }

        template <class Action>
        void forEachTrade(const std::vector<MBinaryOption>& book, const Action& action) {
            for (Size t = 0; t < book.size(); ++t)
                try {
                    action(t, entryOf(book[t]));
                } catch (const QuantLib::Error& error) {
                    QL_FAIL("trade " << labelOf(book, t) << ": " << error.what());
                }
        }

        DatedMarket onItsOwnDate(const BlackScholesMarket& market) {
            DatedMarket result = dated(market);
            const auto& curve = market.process(0)->riskFreeRate();
            QL_REQUIRE(!curve.empty(),
                       "the risk-free curve of asset 0 must be set: an empty handle given");
            if (const QuantLib::Date date = curve->referenceDate(); date != result.asOf.day)
                result = {shocked(result.reader, {date, std::vector<AssetShock>(market.size())}),
                          {date, result.asOf.payments}};
            return result;
        }

    }

    // QuantLib's lazy curves are not safe on threads, so trades take turns, and each sweep has all
    // the threads.
    ScenarioRun scenarios(const std::vector<MBinaryOption>& book, const BlackScholesMarket& market,
                          const std::vector<std::string>& columns, const QuantLib::Matrix& shocks,
                          const Tolerance& tolerance) {
        const DatedMarket today = dated(market);
        const ShockTable table(columns, shocks, today);
        const QuantLib::Matrix zeros(table.rows(), book.size(), 0.0);
        ScenarioRun run{zeros, zeros, zeros,
                        today.reader->warnings(ReadingRules::Smiles::Expected)};
        forEachTrade(book, [&](Size t, const BookEntry& entry) {
            const Revaluation own = revalue(entry, today, table, tolerance);
            QL_REQUIRE(own.failures.empty(), "in scenario " << own.failures.begin()->first << ", "
                                                            << own.failures.begin()->second);
            for (Size row = 0; row < table.rows(); ++row) {
                run.values[row][t] = own.values[row].value;
                run.errors[row][t] = own.values[row].error;
                run.cash[row][t] = own.cash[row];
            }
            for (const std::string& warning : own.warnings)
                run.warnings.push_back("trade " + labelOf(book, t) + ": " + warning);
        });
        return run;
    }

    std::vector<LadderRung> ladder(const MBinaryOption& trade, const BlackScholesMarket& market,
                                   const std::vector<Real>& spotFactors, const Tolerance& tolerance,
                                   const std::optional<AssetKey>& asset) {
        const DatedMarket today = dated(market);
        const ShockTable shocks(
            {asset ? "spot:" + std::to_string(numberAmong(today.reader->names(), *asset)) : "spot"},
            QuantLib::Matrix(spotFactors.size(), 1, spotFactors.begin(), spotFactors.end()), today);
        const BookEntry entry = entryOf(trade);
        std::map<Size, Rung> rungs;
        if (tolerance.isExplicit())
            rungs = rungsBySweeps(entry, today, shocks, tolerance, OtherSpots::Slopes::Wanted);
        std::vector<LadderRung> result;
        for (Size row = 0; row < shocks.rows(); ++row)
            try {
                const Rung rung = rungs.count(row) > 0
                                      ? rungs[row]
                                      : rungInFull(entry, today, shocks, row, tolerance);
                result.push_back({rung.value, rung.deltas, rung.gammas});
            } catch (const QuantLib::Error& error) {
                QL_FAIL("ladder: at the spot factor " << spotFactors[row] << ", " << error.what());
            }
        return result;
    }

    std::vector<ExposurePoint> exposure(const std::vector<MBinaryOption>& book,
                                        const BlackScholesMarket& market,
                                        const std::vector<QuantLib::Date>& dates,
                                        const std::vector<Real>& quantiles, Size paths,
                                        Real workLimit) {
        std::vector<BookEntry> entries;
        std::vector<std::string> labels;
        for (Size t = 0; t < book.size(); ++t) {
            entries.push_back(entryOf(book[t]));
            labels.push_back(labelOf(book, t));
        }
        return exposureProfile(entries, labels, dated(market),
                               {dates, quantiles, paths, workLimit});
    }

    std::vector<Explanation> explain(const std::vector<MBinaryOption>& book,
                                     const BlackScholesMarket& before,
                                     const BlackScholesMarket& after, const Tolerance& tolerance) {
        const DatedMarket first = onItsOwnDate(before), second = dated(after);
        std::vector<Explanation> result;
        forEachTrade(book, [&](Size, const BookEntry& entry) {
            const Attribution a = attribute(entry, first, second, tolerance);
            QuantLib::Array spots(after.size(), 0.0);
            for (const auto& [asset, part] : a.spots)
                spots[asset] = part;
            result.push_back({a.before, a.after, a.time, a.cashPaid, spots, a.volatilities,
                              a.dividends, a.rates, a.correlations, a.unexplained, a.error});
        });
        return result;
    }

    Estimate solve(const std::function<MBinaryOption(Real)>& tradeWith,
                   const BlackScholesMarket& market, Real target, Real lowest, Real highest,
                   const Tolerance& tolerance) {
        QL_REQUIRE(tradeWith, "solve: the function must be set: an empty one given");
        const DatedMarket today = dated(market);
        return solveWithin(
            [&](Real term) {
                return priceOf(tradeOn(today, entryOf(tradeWith(term))), *today.reader, tolerance);
            },
            target, lowest, highest);
    }

    Estimate solve(const std::function<Contract(Real)>& contractWith,
                   const BlackScholesMarket& market, Real target, Real lowest, Real highest,
                   const Tolerance& tolerance) {
        QL_REQUIRE(contractWith, "solve: the function must be set: an empty one given");
        return solve([&](Real term) { return MBinaryOption(contractWith(term)); }, market, target,
                     lowest, highest, tolerance);
    }

}
