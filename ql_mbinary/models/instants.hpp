/*! \file
    \brief the moments of a walk between its steps
*/

#ifndef qlmbinary_models_instants_hpp
#define qlmbinary_models_instants_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! A step of a walk, or a share of the way to the next. The walk moves evenly in between.
    using Instant = Real;

    //! Before the first step, where nothing has moved. Only covariances are known between the two.
    constexpr Instant origin = -1.0;

    Real meanAt(const GaussianWalk& walk, Instant at, Size driver);
    Real covarianceAt(const GaussianWalk& walk, Instant at, Size i, Size j);

    //! \name For derivatives: the transposes of the above
    //@{
    void addToMeanAt(Gradient& adjoint, Instant at, Size driver, Real amount);
    void addToCovarianceAt(Gradient& adjoint, Instant at, Size i, Size j, Real amount);
    //@}

    //! The walk on other steps, with the same payments and room for \p morePayments.
    GaussianWalk resampled(const GaussianWalk& walk, const std::vector<Instant>& steps,
                           Size morePayments = 0);

    //! Adds derivatives in a resampled walk to those in the original.
    void addResampled(const Gradient& slopes, const std::vector<Instant>& steps, Gradient& adjoint);

}

#endif
