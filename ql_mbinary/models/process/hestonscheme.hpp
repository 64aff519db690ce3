/*! \file
    \brief the steps of a HestonProcess, or of one derived from it
*/

#ifndef qlmbinary_models_process_hestonscheme_hpp
#define qlmbinary_models_process_hestonscheme_hpp

#include <ql_mbinary/models/pathscheme.hpp>
#include <ql_mbinary/models/process/processasset.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! Each step is the process's own evolve(), so that of a BatesProcess has its jumps.
    std::unique_ptr<PathScheme>
    hestonScheme(const QuantLib::ext::shared_ptr<QuantLib::HestonProcess>& process,
                 std::vector<ProcessAsset::Step> steps);

}

#endif
