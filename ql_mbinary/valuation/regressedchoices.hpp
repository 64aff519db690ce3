/*! \file
    \brief choices that no sweep takes, replaced by a fitted policy
*/

#ifndef qlmbinary_valuation_regressedchoices_hpp
#define qlmbinary_valuation_regressedchoices_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Adds the middle of the primal and the dual bound; or adds nothing, and gives a reason.
    /*! The request must have a model. */
    std::string addByRegression(const Task& task, Outcome& outcome);

}

#endif
