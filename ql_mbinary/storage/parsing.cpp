#include <ql_mbinary/storage/document.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // The format needs four levels and five keys; a later one has room to give its version.
        constexpr Size deepestNesting = 32, mostKeys = 64;

        //! Builds a document as the library's own parser does, but drops no repeated key.
        class DocumentBuilder final : public nlohmann::json_sax<Json> {
          public:
            explicit DocumentBuilder(Json& document) : next_(&document) {}

            bool null() override { return add(nullptr); }
            bool boolean(bool value) override { return add(value); }
            bool number_integer(number_integer_t value) override { return add(value); }
            bool number_unsigned(number_unsigned_t value) override { return add(value); }
            bool number_float(number_float_t value, const string_t&) override { return add(value); }
            bool string(string_t& value) override { return add(std::move(value)); }
            bool binary(binary_t&) override { return false; }
            bool start_object(std::size_t) override { return open(Json::object()); }
            bool start_array(std::size_t) override { return open(Json::array()); }
            bool end_object() override { return close(); }
            bool end_array() override { return close(); }

            bool key(string_t& name) override {
                Json& object = *open_.back();
                QL_REQUIRE(!object.contains(name),
                           "stored trade: " << place() << " must have each key once: \""
                                            << name.substr(0, 60) << "\" given twice");
                QL_REQUIRE(object.size() < mostKeys,
                           "stored trade: " << place() << " must have at most " << mostKeys
                                            << " keys: more given");
                members(object).emplace_back(std::move(name), nullptr);
                next_ = &members(object).back().second;
                return true;
            }

            bool parse_error(std::size_t offset, const std::string&,
                             const Json::exception& error) override {
                std::string reason = error.what();
                reason = reason.substr(reason.find("] ") + 2, 300);
                // The message quotes the text, which may not be valid in any encoding.
                for (char& c : reason)
                    c = c >= ' ' && c <= '~' ? c : '?';
                QL_FAIL("stored trade: the text must be whole, valid JSON: at character "
                        << offset << ", " << reason);
            }

          private:
            static Json::object_t& members(Json& object) {
                return object.get_ref<Json::object_t&>();
            }

            bool add(Json value) {
                if (!open_.empty() && open_.back()->is_array())
                    next_ = &open_.back()->emplace_back();
                *next_ = std::move(value);
                return true;
            }

            bool open(Json value) {
                QL_REQUIRE(open_.size() < deepestNesting,
                           "stored trade: the text must nest at most "
                               << deepestNesting << " levels deep: more given at " << place());
                add(std::move(value));
                open_.push_back(next_);
                return true;
            }

            bool close() {
                checkpoint();
                open_.pop_back();
                return true;
            }

            std::string place() const {
                std::string path;
                for (Size i = 0; i + 1 < open_.size(); ++i)
                    path +=
                        open_[i]->is_array()
                            ? "[" + std::to_string(open_[i]->size() - 1) + "]"
                            : (i > 0 ? "." : "") + members(*open_[i]).back().first.substr(0, 60);
                return path.empty() ? "the document" : path;
            }

            std::vector<Json*> open_;
            Json* next_;
        };

        struct Encoding {
            const char* name;
            Size width;
            bool isBigEndian;
        };

        // JSON begins with an ASCII character, so its zero bytes tell even where there is no mark.
        Encoding encodingOf(std::string_view text) {
            using namespace std::string_view_literals;
            const auto isZero = [text](Size i) { return i < text.size() && text[i] == 0; };
            QL_REQUIRE(text.substr(0, 1) != "\xC0"sv,
                       "stored trade: the text must be in UTF-8, UTF-16 or UTF-32: EBCDIC given");
            if (isZero(0) && isZero(1))
                return {"UTF-32BE", 4, true};
            if (isZero(0) || text.substr(0, 2) == "\xFE\xFF"sv)
                return {"UTF-16BE", 2, true};
            if (isZero(1) || text.substr(0, 2) == "\xFF\xFE"sv)
                return isZero(2) && isZero(3) ? Encoding{"UTF-32LE", 4, false}
                                              : Encoding{"UTF-16LE", 2, false};
            return {"UTF-8", 1, false};
        }

        // No key and no value of the format is outside ASCII.
        std::string narrowed(std::string_view text, const Encoding& encoding) {
            QL_REQUIRE(text.size() % encoding.width == 0,
                       "stored trade: the text must be whole: it ends inside a character of "
                           << encoding.name << ", at byte " << text.size());
            std::string result;
            for (Size start = 0; start < text.size(); start += encoding.width) {
                Size unit = 0;
                for (Size i = 0; i < encoding.width; ++i)
                    unit = unit * 256 +
                           static_cast<unsigned char>(
                               text[start + (encoding.isBigEndian ? i : encoding.width - 1 - i)]);
                if (start == 0 && unit == 0xFEFF)
                    continue;
                QL_REQUIRE(unit < 128,
                           "stored trade: the text, read as "
                               << encoding.name
                               << ", must hold only ASCII characters: another given at byte "
                               << start);
                result += char(unit);
            }
            return result;
        }

    }

    Json parseDocument(std::string_view text) {
        const Encoding encoding = encodingOf(text);
        QL_REQUIRE(text.size() / encoding.width <= longestDocument,
                   "stored trade: the text must have at most "
                       << longestDocument << " characters: " << text.size() / encoding.width
                       << " given");
        std::string narrow;
        if (encoding.width > 1)
            text = narrow = narrowed(text, encoding);
        // The parser would take one for the end of the text.
        const Size zero = text.find('\0');
        QL_REQUIRE(zero == std::string_view::npos,
                   "stored trade: the text must hold no zero byte: one given at character "
                       << zero + 1);
        Json document;
        DocumentBuilder builder(document);
        Json::sax_parse(text.data(), text.data() + text.size(), &builder);
        return document;
    }

}
