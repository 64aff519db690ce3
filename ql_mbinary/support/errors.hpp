/*! \file
    \brief checks on arguments, and how messages spell them
*/

#ifndef qlmbinary_support_errors_hpp
#define qlmbinary_support_errors_hpp

#include <ql_mbinary/types.hpp>
#include <ql/errors.hpp>
#include <ql/time/date.hpp>
#include <string>

namespace QLMBinary::detail {

    bool isNull(const QuantLib::Date& date);
    //! Throws if the date is null.
    const QuantLib::Date& requireDate(const QuantLib::Date& date, const char* name);
    //! Throws if the number is not finite, or is QuantLib's null.
    Real requireNumber(Real number, const char* name);

    //! The date without its time of day, which some builds of QuantLib keep.
    QuantLib::Date dayOf(const QuantLib::Date& date);
    //! As 2026-01-31, or 2026-01-31T10:30:00 if it has a time of day.
    std::string dateText(const QuantLib::Date& date);
    //! To three significant digits.
    std::string roughText(Real number);

}

#endif
