/*! \file
    \brief one sweep of a network, backward for its value and forward for its derivatives
*/

#ifndef qlmbinary_methods_grid_gridsweep_hpp
#define qlmbinary_methods_grid_gridsweep_hpp

#include <ql_mbinary/methods/grid/layout.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Derivatives need every value function again. Beyond this many bytes, they are worked out
    //! twice.
    constexpr Real keptBytes = 2.5e8;

    //! Adds the derivatives in the walk to \p adjoint, unless that is null.
    Real sweepGrid(const Network& network, const GridLayout& layout, const Request& request,
                   Gradient* adjoint, SpotReadings* readings = nullptr);

    //! Is given each value function at the end of its move, from the last to the first, and that
    //! move.
    using FunctionVisitor =
        std::function<void(Size function, const Real* coefficients, const Spectrum& move)>;
    void visitValueFunctions(const Network& network, const GridLayout& layout,
                             const Request& request, const FunctionVisitor& visit);

    //! What the sweep takes with its derivatives.
    Real bytesWithAdjoint(const GridLayout& layout);

}

#endif
