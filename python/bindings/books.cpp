#include "reader.hpp"
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/risk/attribution.hpp>
#include <ql_mbinary/risk/exposureprofile.hpp>
#include <ql_mbinary/risk/impliedvolatility.hpp>
#include <ql_mbinary/risk/revaluation.hpp>

namespace QLMBinary::python {

    namespace {

        DatedMarket dated(const Reader& reader) {
            return {reader, reader->asOf()};
        }

        void makeShocks(ShockTable* table, const std::vector<std::string>& columns,
                        const Matrix& sizes, const Reader& reader) {
            new (table) ShockTable(columns, sizes, dated(reader));
        }

        auto revalued(const Contract& contract, const TradeRecord& record, const Reader& reader,
                      const ShockTable& shocks, const Tolerance& tolerance) {
            const BookEntry entry{contract, record.historySoFar()};
            const Revaluation run =
                released([&] { return revalue(entry, dated(reader), shocks, tolerance); });
            Matrix numbers(3, shocks.rows());
            for (Size row = 0; row < shocks.rows(); ++row) {
                numbers[0][row] = run.values[row].value;
                numbers[1][row] = run.values[row].error;
                numbers[2][row] = run.cash[row];
            }
            return std::tuple(numbers, run.failures,
                              std::vector(run.warnings.begin(), run.warnings.end()));
        }

        auto rungsOf(const Contract& contract, const TradeRecord& record, const Reader& reader,
                     const ShockTable& shocks, const Tolerance& tolerance, bool withGreeks) {
            using Slopes = OtherSpots::Slopes;
            const BookEntry entry{contract, record.historySoFar()};
            std::map<Size, std::tuple<Real, Real, Array, Matrix>> result;
            for (const auto& [row, rung] : released([&] {
                     return rungsBySweeps(entry, dated(reader), shocks, tolerance,
                                          withGreeks ? Slopes::Wanted : Slopes::NotWanted);
                 }))
                result[row] = {rung.value.value, rung.value.error, rung.deltas, rung.gammas};
            return result;
        }

        //! For each date: the mean, the positive mean, and then the quantiles.
        auto profileOf(const std::vector<std::pair<Contract, const TradeRecord*>>& book,
                       const std::vector<std::string>& labels, const Reader& reader,
                       const std::vector<Date>& dates, const std::vector<Real>& quantiles,
                       Size paths, Real workLimit) {
            std::vector<BookEntry> entries;
            entries.reserve(book.size());
            for (const auto& [contract, record] : book)
                entries.push_back({contract, record->historySoFar()});
            std::vector<std::vector<Pair>> result;
            for (const ExposurePoint& point : released([&] {
                     return exposureProfile(entries, labels, dated(reader),
                                            {dates, quantiles, paths, workLimit});
                 })) {
                result.push_back({pairOf(point.mean), pairOf(point.positive)});
                for (const Estimate& quantile : point.quantiles)
                    result.back().push_back(pairOf(quantile));
            }
            return result;
        }

        auto explained(const Contract& contract, const TradeRecord& record, const Reader& before,
                       const Reader& after, const Tolerance& tolerance) {
            const BookEntry entry{contract, record.historySoFar()};
            const Attribution a =
                released([&] { return attribute(entry, dated(before), dated(after), tolerance); });
            return std::tuple(std::vector{a.before, a.after, a.time, a.cashPaid}, a.spots,
                              std::vector{a.volatilities, a.dividends, a.rates, a.correlations,
                                          a.unexplained, a.error});
        }

        template <auto solver>
        Pair solved(const std::function<Pair(Real)>& valueAt, Real target, Real lowest,
                    Real highest) {
            const auto estimateAt = [&](Real term) {
                const auto [value, error] = valueAt(term);
                return Estimate{value, error};
            };
            return pairOf(solver(estimateAt, target, lowest, highest));
        }

    }

    void bindBooks(nb::module_& module) {
        nb::class_<ShockTable>(module, "Shocks").def("__init__", makeShocks);
        module.attr("default_work_limit") = Tolerance().workLimit();
        module.def("revalue", revalued)
            .def("rungs", rungsOf)
            .def("exposure", profileOf)
            .def("explain", explained)
            .def("solve", solved<solveWithin>)
            .def("implied_volatility", solved<impliedVolatilityOf>);
    }

}
