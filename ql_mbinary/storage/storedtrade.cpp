#include <ql_mbinary/storage/storedtrade.hpp>
#include <ql_mbinary/storage/nodes.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr const char* tradeSubject = "stored trade";
        constexpr const char* formatName = "qlmbinary";
        // Version 2 adds names, logarithms, the id and the fields. A trade with none of those is
        // written
        // in version 1, which earlier releases read too.
        constexpr Size latestVersion = 2;
        // In characters: room for the brackets that close a document.
        constexpr Size closingRoom = 100;

        bool isOfLatestVersion(const Json& entry) {
            const auto asset = entry.find("asset"), operation = entry.find("op");
            return (asset != entry.end() && asset->is_string()) ||
                   (operation != entry.end() && *operation == "log");
        }

        std::string dumped(const Json& value) {
            try {
                return value.dump();
            } catch (const Json::type_error&) {
                QL_FAIL("the names, id and fields of a stored trade must be UTF-8: "
                        << value.dump(-1, ' ', true, Json::error_handler_t::replace) << " given");
            }
        }

        //! Writes an entry a line, so that two stored trades can be compared line by line.
        class Lines {
          public:
            void open(const char* key) {
                text += std::string(",\n\"") + key + "\":[";
                isFirst_ = true;
            }
            void set(const char* key, const Json& value) {
                needsLatest = true;
                text += std::string(",\n\"") + key + "\":" + dumped(value);
            }
            void add(const Json& entry) {
                needsLatest = needsLatest || isOfLatestVersion(entry);
                (text += std::exchange(isFirst_, false) ? "\n" : ",\n") += dumped(entry);
                // Each line end may grow to two bytes.
                QL_REQUIRE(text.size() + ++lines_ + closingRoom < longestDocument,
                           "a stored trade must have at most " << longestDocument
                                                               << " characters: more needed");
            }
            void close() { text += "\n]"; }

            template <class Records, class Entry>
            void list(const char* key, const Records& records, const Entry& entryOf) {
                if (records.empty())
                    return;
                open(key);
                std::vector<Json> entries;
                entries.reserve(records.size());
                for (const auto& [where, what] : records)
                    entries.push_back(entryOf(where, what));
                // Symbols come in the order in which the program met their names.
                std::stable_sort(entries.begin(), entries.end(), [](const Json& a, const Json& b) {
                    return a.contains("asset") && a["asset"] < b["asset"];
                });
                for (const Json& entry : entries)
                    add(entry);
                close();
            }

            std::string text;
            bool needsLatest = false;

          private:
            bool isFirst_ = true;
            Size lines_ = 0;
        };

        Json windowOf(const std::tuple<Size, Date, Date>& window) {
            return {{"asset", assetAsJson(std::get<0>(window))},
                    {"start", storedDate(std::get<1>(window))},
                    {"end", storedDate(std::get<2>(window))}};
        }

        void writeHistory(const History& history, Lines& lines) {
            lines.list("fixings", history.fixings, [](const auto& key, Real price) {
                return Json{{"asset", assetAsJson(key.first)},
                            {"date", storedDate(key.second)},
                            {"price", price}};
            });
            lines.list("averages", history.averages, [](const auto& window, Real average) {
                Json entry = windowOf(window);
                entry["average"] = average;
                return entry;
            });
            lines.list("extremes", history.extremes, [](const auto& window, const auto& extremes) {
                Json entry = windowOf(window);
                entry["lowest"] = extremes.lowest;
                entry["highest"] = extremes.highest;
                return entry;
            });
            lines.list("choices", history.choices, [](const Date& date, const auto& choices) {
                return choices.inOrder.empty()
                           ? Json{{"date", storedDate(date)}, {"alternative", choices.atEvery}}
                           : Json{{"date", storedDate(date)}, {"alternatives", choices.inOrder}};
            });
        }

        void readFixing(const Field& entry, TradeRecord& record) {
            entry.allowOnly({"asset", "date", "price"});
            const Size asset = assetIn(entry["asset"]);
            const Date date = entry["date"].date();
            const Real price = entry["price"].number();
            entry.locating([&] { record.recordFixing(asset, date, price); });
        }

        void readAverage(const Field& entry, TradeRecord& record) {
            entry.allowOnly({"asset", "start", "end", "average"});
            const Size asset = assetIn(entry["asset"]);
            const Date start = entry["start"].date(), end = entry["end"].date();
            const Real average = entry["average"].number();
            entry.locating([&] { record.recordAverage(asset, start, end, average); });
        }

        void readExtremes(const Field& entry, TradeRecord& record) {
            entry.allowOnly({"asset", "start", "end", "lowest", "highest"});
            const Size asset = assetIn(entry["asset"]);
            const Date start = entry["start"].date(), end = entry["end"].date();
            const Real lowest = entry["lowest"].number(), highest = entry["highest"].number();
            entry.locating([&] { record.recordExtremes(asset, start, end, lowest, highest); });
        }

        void readChoice(const Field& entry, TradeRecord& record) {
            const bool isList = entry.has("alternatives");
            entry.allowOnly({"date", isList ? "alternatives" : "alternative"});
            const Date date = entry["date"].date();
            if (!isList)
                return record.recordChoice(date, entry["alternative"].count());
            const Field list = entry["alternatives"];
            std::vector<Size> alternatives(list.length());
            for (Size i = 0; i < alternatives.size(); ++i)
                alternatives[i] = list.entry(i).count();
            entry.locating([&] { record.recordChoices(date, alternatives); });
        }

        Size recordsIn(const History& history) {
            return history.fixings.size() + history.averages.size() + history.extremes.size() +
                   history.choices.size();
        }

        void readRecords(const Field& document, const char* key,
                         void (*read)(const Field&, TradeRecord&), TradeRecord* record) {
            if (!document.has(key))
                return;
            const Field list = document[key];
            for (Size i = 0; i < list.length(); ++i) {
                if (record == nullptr)
                    list.refuse("be left out of a contract; read a text with a history as a trade");
                const Size before = recordsIn(record->history());
                read(list.entry(i), *record);
                QL_REQUIRE(recordsIn(record->history()) > before,
                           "stored trade: " << key << "[" << i
                                            << "] must be the only record of its event: "
                                               "an earlier one given too");
            }
        }

        void writeLabels(const TradeRecord& record, Lines& lines) {
            if (!record.id.empty())
                lines.set("id", record.id);
            Json fields = Json::object();
            for (const auto& [name, value] : record.fields)
                fields[name] = std::visit([](const auto& own) { return Json(own); }, value);
            if (!fields.empty())
                lines.set("fields", fields);
        }

        TradeFields::mapped_type valueOfField(const Field& field) {
            const Json& value = field.json();
            if (value.is_string())
                return field.text();
            if (value.is_boolean())
                return field.flag();
            if (value.is_number_float())
                return field.number();
            if (!value.is_number() || (value.is_number_unsigned() && value.get<std::int64_t>() < 0))
                field.refuse(
                    "be text, true, false, or a number that has at most 63 bits if it is whole");
            return value.get<std::int64_t>();
        }

        void readLabels(const Field& document, TradeRecord* record) {
            for (const char* key : {"id", "fields"})
                if (document.has(key) && record == nullptr)
                    document[key].refuse("be left out of a contract; read such a text as a trade");
            if (document.has("id"))
                record->id = document["id"].text();
            if (!document.has("fields"))
                return;
            const Field fields = document["fields"];
            for (const char* name : fields.keys())
                record->fields[name] = valueOfField(fields[name]);
        }

        void requireFirstVersion(const Field& document) {
            document.allowOnly(
                {"format", "version", "nodes", "fixings", "averages", "extremes", "choices"});
            for (const char* key : document.keys())
                for (Size i = 0; document[key].json().is_array() && i < document[key].length(); ++i)
                    if (const Field list = document[key]; isOfLatestVersion(list.entry(i).json()))
                        list.entry(i).refuse("have a numbered asset and no logarithm in version 1");
        }

    }

    std::string storedText(const Contract& contract, const TradeRecord& record) {
        Lines lines;
        writeLabels(record, lines);
        lines.open("nodes");
        writeNodes(contract, [&lines](const Json& node) { lines.add(node); });
        lines.close();
        writeHistory(record.history(), lines);
        return std::string(R"({"format":")") + formatName + R"(","version":)" +
               std::to_string(lines.needsLatest ? latestVersion : 1) + lines.text + "}\n";
    }

    Contract readStored(std::string_view text, TradeRecord* record) {
        const Json parsed = parseDocument(text, tradeSubject);
        const Field document(parsed, tradeSubject);
        if (document.requireFormat(formatName, latestVersion) == 1)
            requireFirstVersion(document);
        document.allowOnly({"format", "version", "id", "fields", "nodes", "fixings", "averages",
                            "extremes", "choices"});
        readLabels(document, record);
        Contract contract = readNodes(document["nodes"]);
        readRecords(document, "fixings", readFixing, record);
        readRecords(document, "averages", readAverage, record);
        readRecords(document, "extremes", readExtremes, record);
        readRecords(document, "choices", readChoice, record);
        return contract;
    }

}
