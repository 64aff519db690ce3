#include "bindings.hpp"
#include <ql_mbinary/storage/storedtrade.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <algorithm>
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

        //! Only those of some assets, each under another number.
        void takeMissingFixings(TradeRecord& record, const TradeRecord& other,
                                const std::vector<std::pair<Size, Size>>& fromAndTo) {
            for (const auto& [key, price] : other.history().fixings)
                for (const auto& [from, to] : fromAndTo)
                    if (key.first == from)
                        record.changedHistory().fixings.try_emplace({to, key.second}, price);
        }

        //! One more than the highest number of an asset that has a fixing.
        Size assetsFixed(const TradeRecord& record) {
            const auto& fixings = record.history().fixings;
            const auto last = std::find_if(fixings.rbegin(), fixings.rend(), [](const auto& each) {
                return !isNamed(each.first.first);
            });
            return last == fixings.rend() ? 0 : last->first.first + 1;
        }

        // In the order in which Python's values are tried, since True is also a whole number.
        using Fields = std::map<std::string, std::variant<bool, std::int64_t, Real, std::string>>;

        template <class To, class From>
        To convertedFields(const From& fields) {
            To result;
            for (const auto& field : fields)
                std::visit([&](const auto& value) { result[field.first] = value; }, field.second);
            return result;
        }

        std::string textOf(const Contract& contract, const TradeRecord& record) {
            // Another thread may record a fixing meanwhile.
            return released([&contract, copy = record] { return storedText(contract, copy); });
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
            .def("take_missing_fixings", takeMissingFixings)
            .def_prop_ro("assets_fixed", assetsFixed)
            .def_rw("id", &TradeRecord::id)
            .def_prop_rw(
                "fields",
                [](const TradeRecord& record) { return convertedFields<Fields>(record.fields); },
                [](TradeRecord& record, const Fields& fields) {
                    record.setFields(convertedFields<TradeFields>(fields));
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
