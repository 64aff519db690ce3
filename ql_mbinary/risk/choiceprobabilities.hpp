/*! \file
    \brief the chance of each choice going each way
*/

#ifndef qlmbinary_risk_choiceprobabilities_hpp
#define qlmbinary_risk_choiceprobabilities_hpp

#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! One for each choice after today, by date.
    std::vector<ChoiceProbability> findChoiceProbabilities(const PricedTrade& priced);

}

#endif
