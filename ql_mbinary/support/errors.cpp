#include <ql_mbinary/support/errors.hpp>
#include <ql/utilities/null.hpp>
#include <cmath>
#include <iomanip>
#include <sstream>

namespace QLMBinary::detail {

    using QuantLib::Date;

    bool isNull(const Date& date) {
        static const Date null;
        return date == null;
    }

    const Date& requireDate(const Date& date, const char* name) {
        QL_REQUIRE(!isNull(date), name << " must be a date: the null date given");
        return date;
    }

    Real requireNumber(Real number, const char* name) {
        QL_REQUIRE(std::isfinite(number), name << " must be finite: " << number << " given");
        QL_REQUIRE(number != QuantLib::Null<Real>(), name << " must be set: Null<Real>() given");
        return number;
    }

    Date dayOf(const Date& date) {
        return isNull(date) ? date : Date(date.serialNumber());
    }

    std::string dateText(const Date& date) {
        std::ostringstream out;
#ifdef QL_HIGH_RESOLUTION_DATE
        if (date != dayOf(date)) {
            out << QuantLib::io::iso_datetime(date);
            return out.str().substr(0, out.str().find(','));
        }
#endif
        out << QuantLib::io::iso_date(date);
        return out.str();
    }

    std::string roughText(Real number) {
        std::ostringstream out;
        out << std::setprecision(3) << number;
        return out.str();
    }

}
