#include <ql_mbinary/storage/document.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <array>
#include <cstdio>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // The formats need seven levels and a dozen keys; a later one has room to give its version.
        constexpr Size deepestNesting = 32, mostKeys = 64;
        // In characters: what a message quotes of a key, and of the parser's own.
        constexpr Size quotedKey = 60, quotedReason = 300;

        //! Builds a document as the library's own parser does, but drops no repeated key.
        class DocumentBuilder final : public nlohmann::json_sax<Json> {
          public:
            DocumentBuilder(Json& document, const char* subject)
            : next_(&document), subject_(subject) {}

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
                           subject_ << ": " << place() << " must have each key once: \""
                                    << name.substr(0, quotedKey) << "\" given twice");
                QL_REQUIRE(object.size() < mostKeys, subject_ << ": " << place()
                                                              << " must have at most " << mostKeys
                                                              << " keys: more given");
                members(object).emplace_back(std::move(name), nullptr);
                next_ = &members(object).back().second;
                return true;
            }

            bool parse_error(std::size_t offset, const std::string&,
                             const Json::exception& error) override {
                std::string reason = error.what();
                reason = reason.substr(reason.find("] ") + 2, quotedReason);
                // The message quotes the text, which may not be valid in any encoding.
                for (char& c : reason)
                    c = c >= ' ' && c <= '~' ? c : '?';
                QL_FAIL(subject_ << ": the text must be whole, valid JSON: at character " << offset
                                 << ", " << reason);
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
                           subject_ << ": the text must nest at most " << deepestNesting
                                    << " levels deep: more given at " << place());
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
                    path += open_[i]->is_array()
                                ? "[" + std::to_string(open_[i]->size() - 1) + "]"
                                : (i > 0 ? "." : "") +
                                      members(*open_[i]).back().first.substr(0, quotedKey);
                return path.empty() ? "the document" : path;
            }

            std::vector<Json*> open_;
            Json* next_;
            const char* subject_;
        };

        struct Encoding {
            const char* name;
            Size width;
            bool isBigEndian;
        };

        // JSON begins with an ASCII character, so its zero bytes tell even where there is no mark.
        Encoding encodingOf(std::string_view text, const char* subject) {
            using namespace std::string_view_literals;
            const auto isZero = [text](Size i) { return i < text.size() && text[i] == 0; };
            QL_REQUIRE(text.substr(0, 1) != "\xC0"sv,
                       subject << ": the text must be in UTF-8, UTF-16 or UTF-32: EBCDIC given");
            if (isZero(0) && isZero(1))
                return {"UTF-32BE", 4, true};
            if (isZero(0) || text.substr(0, 2) == "\xFE\xFF"sv)
                return {"UTF-16BE", 2, true};
            if (isZero(1) || text.substr(0, 2) == "\xFF\xFE"sv)
                return isZero(2) && isZero(3) ? Encoding{"UTF-32LE", 4, false}
                                              : Encoding{"UTF-16LE", 2, false};
            return {"UTF-8", 1, false};
        }

        //! As JSON writes a character in a string; beyond 16 bits, as UTF-16's pair of surrogates.
        std::string escaped(Size character) {
            const auto unit = [](Size bits) {
                std::array<char, 8> text{};
                std::snprintf(text.data(), text.size(), "\\u%04x", unsigned(bits & 0xFFFF));
                return std::string(text.data());
            };
            return character < 0x10000 ? unit(character)
                                       : unit(0xD800 + ((character - 0x10000) >> 10)) +
                                             unit(0xDC00 + (character & 0x3FF));
        }

        // Only a string may hold what is outside ASCII, so that can be escaped.
        std::string narrowed(std::string_view text, const Encoding& encoding, const char* subject) {
            QL_REQUIRE(text.size() % encoding.width == 0,
                       subject << ": the text must be whole: it ends inside a character of "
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
                QL_REQUIRE(unit <= 0x10FFFF,
                           subject
                               << ": the text, read as " << encoding.name
                               << ", must hold only Unicode's characters: another given at byte "
                               << start);
                if (unit < 0x80)
                    result += char(unit);
                else
                    result += escaped(unit);
            }
            return result;
        }

    }

    Json parseDocument(std::string_view text, const char* subject) {
        const Encoding encoding = encodingOf(text, subject);
        QL_REQUIRE(text.size() / encoding.width <= longestDocument,
                   subject << ": the text must have at most " << longestDocument
                           << " characters: " << text.size() / encoding.width << " given");
        std::string narrow;
        if (encoding.width > 1)
            text = narrow = narrowed(text, encoding, subject);
        // The parser would take one for the end of the text.
        const Size zero = text.find('\0');
        QL_REQUIRE(zero == std::string_view::npos,
                   subject << ": the text must hold no zero byte: one given at character "
                           << zero + 1);
        Json document;
        DocumentBuilder builder(document, subject);
        Json::sax_parse(text.data(), text.data() + text.size(), &builder);
        return document;
    }

}
