#include <ql_mbinary/storage/storedtrade.hpp>
#include <ql_mbinary/storage/nodes.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr const char* tradeSubject = "stored trade";
        constexpr const char* formatName = "qlmbinary";
        constexpr Size formatVersion = 1;
        // In characters: room for the brackets that close a document.
        constexpr Size closingRoom = 100;

        //! Writes an entry a line, so that two stored trades can be compared line by line.
        class Lines {
          public:
            void open(const char* key) {
                text += std::string(",\n\"") + key + "\":[";
                isFirst_ = true;
            }
            void add(const Json& entry) {
                (text += std::exchange(isFirst_, false) ? "\n" : ",\n") += entry.dump();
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
                for (const auto& [where, what] : records)
                    add(entryOf(where, what));
                close();
            }

            std::string text;

          private:
            bool isFirst_ = true;
            Size lines_ = 0;
        };

        Json windowOf(const std::tuple<Size, Date, Date>& window) {
            return {{"asset", std::get<0>(window)},
                    {"start", storedDate(std::get<1>(window))},
                    {"end", storedDate(std::get<2>(window))}};
        }

        void writeHistory(const History& history, Lines& lines) {
            lines.list("fixings", history.fixings, [](const auto& key, Real price) {
                return Json{
                    {"asset", key.first}, {"date", storedDate(key.second)}, {"price", price}};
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
            const Size asset = entry["asset"].count();
            const Date date = entry["date"].date();
            const Real price = entry["price"].number();
            entry.locating([&] { record.recordFixing(asset, date, price); });
        }

        void readAverage(const Field& entry, TradeRecord& record) {
            entry.allowOnly({"asset", "start", "end", "average"});
            const Size asset = entry["asset"].count();
            const Date start = entry["start"].date(), end = entry["end"].date();
            const Real average = entry["average"].number();
            entry.locating([&] { record.recordAverage(asset, start, end, average); });
        }

        void readExtremes(const Field& entry, TradeRecord& record) {
            entry.allowOnly({"asset", "start", "end", "lowest", "highest"});
            const Size asset = entry["asset"].count();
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

    }

    std::string storedText(const Contract& contract, const History& history) {
        Lines lines;
        lines.text = std::string(R"({"format":")") + formatName + R"(","version":)" +
                     std::to_string(formatVersion);
        lines.open("nodes");
        writeNodes(contract, [&lines](const Json& node) { lines.add(node); });
        lines.close();
        writeHistory(history, lines);
        return std::move(lines.text += "}\n");
    }

    Contract readStored(std::string_view text, TradeRecord* record) {
        const Json parsed = parseDocument(text, tradeSubject);
        const Field document(parsed, tradeSubject);
        document.requireFormat(formatName, formatVersion);
        document.allowOnly(
            {"format", "version", "nodes", "fixings", "averages", "extremes", "choices"});
        Contract contract = readNodes(document["nodes"]);
        readRecords(document, "fixings", readFixing, record);
        readRecords(document, "averages", readAverage, record);
        readRecords(document, "extremes", readExtremes, record);
        readRecords(document, "choices", readChoice, record);
        return contract;
    }

}
