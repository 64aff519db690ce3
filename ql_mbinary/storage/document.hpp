/*! \file
    \brief JSON values that know where they stand
*/

#ifndef qlmbinary_storage_document_hpp
#define qlmbinary_storage_document_hpp

#include <ql_mbinary/support/errors.hpp>
#include <nlohmann/json.hpp>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace QLMBinary::detail {

    using Json = nlohmann::ordered_json;

    //! In characters.
    constexpr Size longestDocument = Size(64) << 20;

    //! Throws, with the line and column, for bad syntax; and for a repeated key or a limit passed.
    /*! The subject, such as "stored trade", begins each message. */
    Json parseDocument(std::string_view text, const char* subject);

    //! As 2026-01-31, or 2026-01-31T10:30:00.000000 if it has a time of day.
    std::string storedDate(const QuantLib::Date& date);

    template <class Entries, class Writer>
    Json listOf(const Entries& entries, const Writer& write) {
        Json list = Json::array();
        for (const auto& entry : entries)
            list.push_back(write(entry));
        return list;
    }

    //! A place in a document. It must not outlive the field that it was taken from.
    class Field {
      public:
        Field(const Json& document, const char* subject) : value_(&document), subject_(subject) {}

        bool isObject() const { return value_->is_object(); }
        const Json& json() const { return *value_; }

        //! \name Each throws if the value is of another kind
        //@{
        Field operator[](const char* key) const;
        Field entry(Size i) const;
        bool has(const char* key) const;
        void allowOnly(std::initializer_list<std::string_view> keys) const;
        //! Of an object's keys "format" and "version". Gives the version, which is from 1 to the
        //! latest.
        Size requireFormat(const char* format, Size latest) const;
        std::vector<const char*> keys() const;
        Size length() const;
        Field ofLength(Size length) const;
        //! What a function reads from each entry of an array.
        template <class Reader>
        auto entries(const Reader& read) const {
            std::vector<decltype(read(*this))> result;
            result.reserve(length());
            for (Size i = 0; i < length(); ++i)
                result.push_back(read(entry(i)));
            return result;
        }
        std::vector<Real> increasingNumbers(Size fewest) const;
        bool flag() const;
        Real number() const;
        Real numberAbove(Real least) const;
        Size count() const;
        const std::string& text() const;
        //! Which of some names the text is.
        template <class Names>
        Size placeAmong(const Names& names) const {
            std::string all;
            for (Size i = 0; i < names.size(); ++i) {
                if (text() == names[i])
                    return i;
                (all += i > 0 ? ", " : "") += names[i];
            }
            refuse("be one of " + all);
        }
        QuantLib::Date date() const;
        //! A date with no time of day.
        QuantLib::Date day() const;
        //@}

        //! Throws, naming the place, the rule and the value.
        [[noreturn]] void refuse(const std::string& rule) const;
        //! Adds the place to the message of any error.
        template <class Action>
        auto locating(const Action& action) const {
            try {
                return action();
            } catch (const QuantLib::Error& error) {
                QL_FAIL(subject_ << ": at " << path() << ", " << error.what());
            }
        }

      private:
        Field(const Json& value, const Field* parent, const char* key, Size index)
        : value_(&value), subject_(parent->subject_), parent_(parent), key_(key), index_(index) {}
        std::string path() const;

        const Json* value_;
        const char* subject_;
        const Field* parent_ = nullptr;
        const char* key_ = nullptr; //!< null in an array
        Size index_ = 0;
    };

}

#endif
