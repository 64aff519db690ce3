#include "bindings.hpp"
#include <ql_mbinary/storage/storedtrade.hpp>
#include <string_view>

namespace QLMBinary::python {

    namespace {

        void recordFixings(TradeRecord& record,
                           const std::vector<std::tuple<Size, Date, Real>>& fixings) {
            // One bad price must leave the record as it was.
            TradeRecord added;
            for (const auto& [asset, date, price] : fixings)
                added.recordFixing(asset, date, price);
            for (const auto& [key, price] : added.history().fixings)
                record.changedHistory().fixings[key] = price;
        }

        void addMissingFixings(TradeRecord& record, const TradeRecord& other) {
            record.changedHistory().fixings.insert(other.history().fixings.begin(),
                                                   other.history().fixings.end());
        }

        std::string textOf(const Contract& contract, const TradeRecord& record) {
            const auto history = record.historySoFar();
            return released([&] { return storedText(contract, *history); });
        }

        Contract readText(const nb::bytes& text, TradeRecord* record) {
            const std::string_view view(text.c_str(), text.size());
            return released([&] { return readStored(view, record); });
        }

    }

    void bindTrades(nb::module_& module) {
        nb::class_<TradeRecord>(module, "Record")
            .def(nb::init<>())
            .def("copy", [](const TradeRecord& record) { return TradeRecord(record); })
            .def("record_fixings", recordFixings)
            .def("add_missing_fixings", addMissingFixings)
            .def("record_choice", &TradeRecord::recordChoice)
            .def("record_choices", &TradeRecord::recordChoices)
            .def("record_average", &TradeRecord::recordAverage)
            .def("record_extremes", &TradeRecord::recordExtremes)
            .def_prop_ro("assets_fixed",
                         [](const TradeRecord& record) {
                             const auto& fixings = record.history().fixings;
                             return fixings.empty() ? 0 : fixings.rbegin()->first.first + 1;
                         })
            .def("counts", [](const TradeRecord& record) {
                const History& h = record.history();
                return std::tuple(h.fixings.size(), h.averages.size(), h.extremes.size(),
                                  h.choices.size());
            });
        module.def("to_json", textOf)
            .def("from_json", readText, nb::arg("text"), nb::arg("record").none());
    }

}
