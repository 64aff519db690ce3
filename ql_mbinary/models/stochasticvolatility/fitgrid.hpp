/*! \file
    \brief the times and meshes on which a leverage function is fitted
*/

#ifndef qlmbinary_models_stochasticvolatility_fitgrid_hpp
#define qlmbinary_models_stochasticvolatility_fitgrid_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <ql_mbinary/models/stochasticvolatility/varianceaxis.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! Adds ends up to a position, evenly in the root of the pace, of which the whole has so many
    //! steps.
    void divideByRoot(const std::vector<Real>& pace, Real steps, Position to,
                      std::vector<Position>& ends);
    //! Without those that corners add.
    Real fitStepsOn(const Diffusion& asset, Size level);
    //! The nodes of a variance, on each level of a sweep or a fit.
    Size varianceNodesOn(Size level);

    //! Steps that are even in the root of the time. Each dividend, and each doubling of the
    //! deviation, starts a new mesh.
    struct FitGrid {
        struct Segment {
            //! The masses on this mesh, from those that another ends with.
            AlignedReals massesFrom(const Segment& before, const AlignedReals& masses) const;
            //! The values on that other, from those that this one starts with.
            AlignedReals valuesOn(const Segment& before, const AlignedReals& values) const;

            std::vector<Position> ends;       //!< of its steps, beginning with its start
            const DiscreteDividend* dividend; //!< that is paid at the start; or null
            std::shared_ptr<const Elements> mesh;
            VarianceAxis axis;
        };

        //! The paths start at a point, and so many steps pass before their density is first read.
        static constexpr Size firstSteps = 6;

        //! The asset must outlive it.
        FitGrid(const Diffusion& asset, Size level);

        std::vector<Real> pace; //!< by knot: the mean of the shares of the variance and of the time
        std::vector<Segment> segments;
    };

}

#endif
