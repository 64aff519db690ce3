#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <iomanip>
#include <sstream>

namespace QLMBinary::detail {

    std::string placeText(const QuantLib::Date& date, Real strike) {
        std::ostringstream text;
        text << "on " << dateText(date) << " at strike " << std::setprecision(5) << strike;
        return text.str();
    }

    std::string unreadableText(Size asset, const QuantLib::Date& date, Real strike,
                               const std::string& failure) {
        return "the volatility of asset " + std::to_string(asset) +
               " must be readable within the asset's reach: " + placeText(date, strike) +
               " QuantLib says: " + failure;
    }

}
