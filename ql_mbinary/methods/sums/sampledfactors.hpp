/*! \file
    \brief Sobol points over the factors of a binary on a sum, with its moments as controls
*/

#ifndef qlmbinary_methods_sums_sampledfactors_hpp
#define qlmbinary_methods_sums_sampledfactors_hpp

#include <ql_mbinary/methods/sums/conditionalvalue.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! The factors must outlive it.
    /*! \p hidden is the size of what a region too rare for any point may pay. */
    std::unique_ptr<NormalRule> sampledRule(const Factors& factors, Real hidden);

}

#endif
