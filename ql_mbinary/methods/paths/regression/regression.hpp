/*! \file
    \brief a policy for any choices, by regression, and bounds on what it loses
*/

#ifndef qlmbinary_methods_paths_regression_regression_hpp
#define qlmbinary_methods_paths_regression_regression_hpp

#include <ql_mbinary/methods/paths/regression/choicetree.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>

namespace QLMBinary::detail {

    //! On no list: it decides, and the path methods then value what it has decided.
    extern const Method regression;

    struct Policy {
        FittedValues values;
        Size level = 0, units = 0;
        Estimate excess{}; //!< of the true value over that of the policy
        Real roughValue = 0.0, work = 0.0;
    };

    //! For a whole price, of which the rest is known already.
    Goal regressionGoal(const Task& task, const Estimate& rest);

    //! Refines it until its excess has an error within a share of the request's tolerance, or gives
    //! a reason.
    /*! The rest is what is known of the price already. The request must have a model. See
     * docs/methods/regression.md. */
    std::variant<Policy, std::string> policyFor(const ChoiceTree& tree, const Task& task,
                                                const Estimate& rest);

    //! Fitted values of that level, or with half its paths and fewer units; without any bound.
    enum class Fitted { OfLevel, Coarser };
    FittedValues valuesFor(const ChoiceTree& tree, const Request& request, Size level, Fitted fit);

}

#endif
