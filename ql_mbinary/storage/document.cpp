#include <ql_mbinary/storage/document.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>

namespace QLMBinary::detail {

    using QuantLib::Date;

    namespace {

        constexpr int firstYear = 1901, lastYear = 2199; // QuantLib's range
        // A double holds every whole number below it.
        constexpr Real largestCount = 1e15;

        bool isCalendarDay(int year, int month, int day) {
            if (year < firstYear || year > lastYear || month < 1 || month > 12 || day < 1)
                return false;
            return day <= Date::endOfMonth(Date(1, QuantLib::Month(month), year)).dayOfMonth();
        }

        // An array or an object may be most of the document.
        std::string shortText(const Json& value) {
            constexpr Size longest = 60;
            if (value.is_structured())
                return value.is_array() ? "an array of " + std::to_string(value.size())
                                        : "an object";
            const std::string text = value.dump(-1, ' ', true);
            return text.size() > longest ? text.substr(0, longest) + "..." : text;
        }

    }

    std::string storedDate(const Date& date) {
        QL_REQUIRE(date.year() >= firstYear && date.year() <= lastYear,
                   "a stored date must be from " << firstYear << " to " << lastYear << ": "
                                                 << dateText(date) << " given");
        std::array<char, 96> text{};
        [[maybe_unused]] const int length =
            std::snprintf(text.data(), text.size(), "%04d-%02d-%02d", date.year(),
                          int(date.month()), date.dayOfMonth());
#ifdef QL_HIGH_RESOLUTION_DATE
        if (date != dayOf(date))
            std::snprintf(text.data() + length, text.size() - length, "T%02d:%02d:%02d.%03d%03d",
                          int(date.hours()), int(date.minutes()), int(date.seconds()),
                          int(date.milliseconds()), int(date.microseconds()));
#endif
        return text.data();
    }

    bool Field::has(const char* key) const {
        if (!value_->is_object())
            refuse("be an object");
        return value_->contains(key);
    }

    Field Field::operator[](const char* key) const {
        QL_REQUIRE(has(key), subject_ << ": " << path() << " must have the key \"" << key
                                      << "\": none given");
        return {value_->at(key), this, key, 0};
    }

    void Field::allowOnly(std::initializer_list<std::string_view> keys) const {
        if (!value_->is_object())
            refuse("be an object");
        for (const auto& member : value_->get_ref<const Json::object_t&>()) {
            if (std::find(keys.begin(), keys.end(), member.first) != keys.end())
                continue;
            std::string names;
            for (std::string_view key : keys)
                (names += names.empty() ? "" : ", ") += key;
            QL_FAIL(subject_ << ": " << path() << " must have no key but " << names << ": "
                             << shortText(member.first) << " given");
        }
    }

    Size Field::requireFormat(const char* format, Size latest) const {
        if ((*this)["format"].text() != format)
            (*this)["format"].refuse(std::string("be \"") + format + '"');
        const Size given = (*this)["version"].count();
        if (given < 1 || given > latest)
            (*this)["version"].refuse(
                (latest > 1 ? "be from 1 to " : "be ") + std::to_string(latest) +
                (given > latest ? "; a later one needs a newer release of the library" : ""));
        return given;
    }

    std::vector<const char*> Field::keys() const {
        if (!isObject())
            refuse("be an object");
        std::vector<const char*> keys;
        for (const auto& entry : value_->get_ref<const Json::object_t&>())
            keys.push_back(entry.first.c_str());
        return keys;
    }

    Size Field::length() const {
        if (!value_->is_array())
            refuse("be an array");
        return value_->size();
    }

    Field Field::entry(Size i) const {
        return {value_->at(i), this, nullptr, i};
    }

    Field Field::ofLength(Size length) const {
        if (this->length() != length)
            refuse("have " + std::to_string(length) + " entries");
        return *this;
    }

    std::vector<Real> Field::increasingNumbers(Size fewest) const {
        std::vector<Real> numbers = entries([](const Field& entry) { return entry.number(); });
        if (numbers.size() < fewest || std::adjacent_find(numbers.begin(), numbers.end(),
                                                          std::greater_equal<>()) != numbers.end())
            refuse("hold at least " + std::to_string(fewest) + " numbers that increase");
        return numbers;
    }

    bool Field::flag() const {
        if (!value_->is_boolean())
            refuse("be true or false");
        return value_->get<bool>();
    }

    Real Field::numberAbove(Real least) const {
        if (!(number() > least))
            refuse("be above " + roughText(least));
        return number();
    }

    Real Field::number() const {
        if (!value_->is_number())
            refuse("be a number");
        return value_->get<Real>();
    }

    Size Field::count() const {
        if (value_->is_number_unsigned())
            return value_->get<Size>();
        // Some writers make every number a float.
        const Real value = value_->is_number() ? number() : -1.0;
        if (!(value >= 0.0 && value < largestCount && value == std::floor(value)))
            refuse("be a whole number, not negative");
        return Size(value);
    }

    const std::string& Field::text() const {
        if (!value_->is_string())
            refuse("be a string");
        return value_->get_ref<const std::string&>();
    }

    Date Field::date() const {
        constexpr std::string_view shape = "0000-00-00T00:00:00.000000";
        constexpr Size dayLength = 10, secondLength = 19;
        std::string given = text();
        bool isValid =
            given.size() == dayLength ||
            (given.size() >= secondLength && given.size() <= shape.size() && given.back() != '.');
        for (Size i = 0; isValid && i < given.size(); ++i)
            isValid = shape[i] == '0' ? given[i] >= '0' && given[i] <= '9' : given[i] == shape[i];
        if (!isValid)
            refuse("be a date such as 2027-01-31, or 2027-01-31T17:30:00 with no time zone");
        given += shape.substr(given.size());
        const auto digits = [&given](Size first, Size count) {
            return std::stoi(given.substr(first, count));
        };
        const int year = digits(0, 4), month = digits(5, 2), day = digits(8, 2),
                  hour = digits(11, 2), minute = digits(14, 2), second = digits(17, 2),
                  micro = digits(20, 6);
        if (!isCalendarDay(year, month, day) || hour > 23 || minute > 59 || second > 59)
            refuse("be a date of the calendar, from 1901 to 2199");
        if (hour + minute + second + micro == 0)
            return {day, QuantLib::Month(month), year};
#ifdef QL_HIGH_RESOLUTION_DATE
        return {day,    QuantLib::Month(month), year,        hour, minute,
                second, micro / 1000,           micro % 1000};
#else
        refuse("have no time of day, since this QuantLib was built without high-resolution dates");
#endif
    }

    Date Field::day() const {
        const Date given = date();
        if (given != dayOf(given))
            refuse("have no time of day");
        return given;
    }

    void Field::refuse(const std::string& rule) const {
        QL_FAIL(subject_ << ": " << path() << " must " << rule << ": " << shortText(*value_)
                         << " given");
    }

    std::string Field::path() const {
        if (parent_ == nullptr)
            return "the document";
        const std::string before = parent_->parent_ != nullptr ? parent_->path() : "";
        return key_ != nullptr ? before + (before.empty() ? "" : ".") + key_
                               : before + "[" + std::to_string(index_) + "]";
    }

}
