/*! \file
    \brief a contract multiplied out into M-binaries, and valued term by term
*/

#ifndef qlmbinary_methods_closedform_closedform_hpp
#define qlmbinary_methods_closedform_closedform_hpp

#include <ql_mbinary/graph/expansion.hpp>
#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Up to five conditions in each M-binary.
    extern const Method closedForm;
    //! More conditions, if their correlations let quadrature take them.
    extern const Method wideClosedForm;
    //! Any conditions, each M-binary by Genz's method.
    extern const Method genzIntegration;

    //! Adds the terms by quadrature; false, having added nothing, if one needs sampling.
    bool addByQuadrature(const Graph& graph, const std::vector<Term>& terms, const Request& request,
                         Outcome& outcome);

    //! Integrates each term on its own, which keeps the relative accuracy of far tails.
    Outcome termByTerm(const Graph& graph, const std::vector<Term>& terms, const Request& request,
                       const BoxAccuracy& accuracy);

    //! The M-binaries if they are few, however many their conditions; throws Unfit.
    std::vector<Term> fewTerms(const Part& part);

}

#endif
