/*! \file
    \brief how many time steps each part of a life needs
*/

#ifndef qlmbinary_models_diffusion_grading_hpp
#define qlmbinary_models_diffusion_grading_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    //! A length, in the coarsest steps, as a rising function of the share of the variance so far.
    class Grading {
      public:
        //! For volatilities that keep their shape: even in the variance.
        Grading() = default;
        //! For smiles that change with time. \p pace is that share, by knot.
        Grading(const std::vector<std::shared_ptr<const Diffusion>>& assets,
                const std::vector<Real>& pace);

        //! The start is spread, with a variance that is this share of the whole.
        void spreadStart(Real share);

        Real lengthUpTo(Real share) const;
        Real shareAt(Real length) const;

      private:
        bool isEven() const { return inWings_.empty(); }

        Real firstShare_ = 0.0; //!< from which steps grow geometrically
        //! The length that steep wings add, up to shares that grow geometrically.
        std::vector<Real> inWings_;
    };

}

#endif
