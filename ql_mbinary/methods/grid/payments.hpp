/*! \file
    \brief the coefficients of payments on boxes and on the best or worst asset
*/

#ifndef qlmbinary_methods_grid_payments_hpp
#define qlmbinary_methods_grid_payments_hpp

#include <ql_mbinary/methods/grid/layout.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    //! A sum of products of one vector for each axis, each to be multiplied by a discount.
    struct ProjectedPayments {
        AxisMaps vectors;
        std::vector<Real> weights;
        std::vector<std::uint32_t> payments;
    };

    //! Of the terms that pay and need no points. Their cells are measured from the mean.
    ProjectedPayments projectPayments(const GridTerms& terms, const FunctionLayout& layout,
                                      Size axes);

}

#endif
