/*! \file
    \brief the error of a sampled gradient, from the scatter of independent batches
*/

#ifndef qlmbinary_methods_paths_batchmeans_hpp
#define qlmbinary_methods_paths_batchmeans_hpp

#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Where a gradient for each copy of the points would cost too much, the copies form so many.
    constexpr Size fewBatches = 4;

    //! Adds the mean to the adjoint, and each batch's scaled deviation from it to the error
    //! gradients.
    inline void addBatchMeans(const Gradient& mean, std::vector<Gradient> batches,
                              Outcome& outcome) {
        // Student's 99% quantile is about twice as large for four batches as for sixteen.
        constexpr Real fewBatchesMargin = 2.0;
        const Size count = batches.size();
        const Real margin = (count == fewBatches ? fewBatchesMargin : 1.0) *
                            QuasiRandomIntegral::standardErrors /
                            std::sqrt(Real(count * (count - 1)));
        outcome.adjoint.add(mean, 1.0);
        for (Gradient& batch : batches) {
            batch.add(mean, -1.0);
            batch.add(batch, margin - 1.0);
            outcome.errorGradients.push_back(std::move(batch));
        }
    }

}

#endif
