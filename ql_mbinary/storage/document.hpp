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

namespace QLMBinary::detail {

    using Json = nlohmann::ordered_json;

    //! In characters.
    constexpr Size longestDocument = Size(64) << 20;

    //! Throws, with the line and column, for bad syntax; and for a repeated key or a limit passed.
    Json parseDocument(std::string_view text);

    //! As 2026-01-31, or 2026-01-31T10:30:00.000000 if it has a time of day.
    std::string storedDate(const QuantLib::Date& date);

    //! A place in a document. It must not outlive the field that it was taken from.
    class Field {
      public:
        explicit Field(const Json& document) : value_(&document) {}

        //! \name Each throws if the value is of another kind
        //@{
        Field operator[](const char* key) const;
        Field entry(Size i) const;
        bool has(const char* key) const;
        void allowOnly(std::initializer_list<std::string_view> keys) const;
        Size length() const;
        Real number() const;
        Size count() const;
        const std::string& text() const;
        QuantLib::Date date() const;
        //@}

        //! Throws, naming the place, the rule and the value.
        [[noreturn]] void refuse(const std::string& rule) const;
        //! Adds the place to the message of any error.
        template <class Action>
        auto locating(const Action& action) const {
            try {
                return action();
            } catch (const QuantLib::Error& error) {
                QL_FAIL("stored trade: at " << path() << ", " << error.what());
            }
        }

      private:
        Field(const Json& value, const Field* parent, const char* key, Size index)
        : value_(&value), parent_(parent), key_(key), index_(index) {}
        std::string path() const;

        const Json* value_;
        const Field* parent_ = nullptr;
        const char* key_ = nullptr; //!< null in an array
        Size index_ = 0;
    };

}

#endif
