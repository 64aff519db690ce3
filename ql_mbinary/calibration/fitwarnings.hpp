/*! \file
    \brief what a fit says of the quotes that it misses
*/

#ifndef qlmbinary_calibration_fitwarnings_hpp
#define qlmbinary_calibration_fitwarnings_hpp

#include <ql_mbinary/calibration/chain.hpp>

namespace QLMBinary::detail {

    enum class Match {
        NotJudged, //!< it is no market, or says nothing of the smile
        Met,
        Missed,
        Outlier
    };

    //! Empty if the fit misses no more than is usual. The matches are by row.
    std::string missesText(const std::vector<ListedExpiry>& expiries,
                           const std::vector<Match>& matches);

}

#endif
