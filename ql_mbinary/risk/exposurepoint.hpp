/*! \file
    \brief the law of a book's value on one later date
*/

#ifndef qlmbinary_risk_exposurepoint_hpp
#define qlmbinary_risk_exposurepoint_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <ql/time/date.hpp>
#include <vector>

namespace QLMBinary {

    //! Of the value on one date, in that date's money, after its payments and under the pricing
    //! measure.
    struct ExposurePoint {
        QuantLib::Date date; //!< as it was asked for
        Estimate mean;       //!< of the value
        Estimate positive; //!< the mean of the value where that is positive, and of zero elsewhere
        std::vector<Estimate> quantiles; //!< one for each that was asked for
    };

}

#endif
