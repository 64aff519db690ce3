/*! \file
    \brief the inverse of Lamperti's transform, for a volatility that is frozen over a period
*/

#ifndef qlmbinary_models_diffusion_lampertitransform_hpp
#define qlmbinary_models_diffusion_lampertitransform_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Log-prices: the likeliest, and those so many deviations to either side.
    struct LikelyRange {
        static constexpr Real deviations = 4.5;

        Real low, middle, high;
    };

    //! The log-price x at evenly spaced values of z, where dz = dx / sigma(x).
    /*! The volatility sigma is that of the period, in units that give z a chosen variance. */
    struct InverseLamperti {
        Real first() const { return -Real(centre) * spacing; }

        Real spacing;
        Size centre; //!< the point at which z is zero
        std::vector<Real> logPrices{};
        //! What roughness within the move leaves of its correlations.
        Real coherence = 1.0;
    };

    //! It is zero at \p centre, and reaches beyond the paths that start in the range.
    InverseLamperti invertLamperti(const Diffusion& asset, Position from, Position to,
                                   Real variance, Real centre, const LikelyRange& start,
                                   Size mostPoints);

    //! Moves each value that does not rise away from the one at the centre, until it just does.
    void makeRising(std::vector<Real>& values, Size centre);

}

#endif
