/*! \file
    \brief a book's value on later dates, along common paths
*/

#ifndef qlmbinary_risk_exposureprofile_hpp
#define qlmbinary_risk_exposureprofile_hpp

#include <ql_mbinary/risk/exposurepoint.hpp>
#include <ql_mbinary/risk/position.hpp>

namespace QLMBinary::detail {

    struct ExposureRequest {
        std::vector<QuantLib::Date> dates;
        std::vector<Real> quantiles;
        Size paths;
        Real workLimit; //!< of each trade
    };

    //! Netted over the book. A refusal gives the trade's label.
    std::vector<ExposurePoint> exposureProfile(const std::vector<BookEntry>& book,
                                               const std::vector<std::string>& labels,
                                               const DatedMarket& market,
                                               const ExposureRequest& request);

}

#endif
