/*! \file
    \brief the steps of correlated GeneralizedBlackScholesProcesses
*/

#ifndef qlmbinary_models_process_processarrayscheme_hpp
#define qlmbinary_models_process_processarrayscheme_hpp

#include <ql_mbinary/models/pathscheme.hpp>
#include <ql_mbinary/models/process/processasset.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! Each step is the process's own evolve(), unless all are lognormal and so step far faster.
    std::unique_ptr<PathScheme> processArrayScheme(const std::vector<ProcessAsset>& assets,
                                                   const QuantLib::Matrix& correlation,
                                                   const DatedGrid& grid);

}

#endif
