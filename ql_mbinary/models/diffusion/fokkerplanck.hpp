/*! \file
    \brief the forward equation of one asset's density, on a mesh that is fixed between dividends
*/

#ifndef qlmbinary_models_diffusion_fokkerplanck_hpp
#define qlmbinary_models_diffusion_fokkerplanck_hpp

#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <ql_mbinary/models/diffusion/marginallaw.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Cells in the log-price less its growth: centre + scale sinh(i spacing), from a price of zero
    //! up.
    struct SinhMesh {
        Real edge(Real i) const { return centre + scale * std::sinh((i - Real(below)) * spacing); }
        SinhMesh halved() const { return {centre, scale, 0.5 * spacing, 2 * below, 2 * cells}; }

        Real centre, scale, spacing;
        Size below, cells; //!< the first counts those below the centre
    };

    //! The Fokker-Planck equation by finite volumes, on a mesh and on one with half its cells'
    //! width.
    /*! Each is a Markov chain on its cells, whose price is a martingale and whose outermost cells
        absorb. Its error is of the second order, so Richardson's extrapolation is of the fourth. */
    class FokkerPlanck {
      public:
        //! By cell, on each mesh.
        struct Masses {
            std::vector<Real> coarse, fine;
        };

        //! The asset must outlive it.
        FokkerPlanck(const Diffusion& asset, const SinhMesh& mesh);

        //! From the score at each log-price.
        Masses massesAt(Position p, const std::function<Real(Real)>& scoreOf) const;
        MarginalLaw lawAt(Position p, const Masses& masses) const;
        //! One step of the SDIRK rule. No dividend and no end of a panel may lie inside it.
        /*! Gives what the embedded rule, of order three, would miss of any probability. */
        Real advance(Position from, Position to, Masses& masses) const;

        //! One mesh: the rates of the jumps to the cell below and to the one above.
        struct Chain {
            explicit Chain(const SinhMesh& mesh);

            std::vector<Real> edges;
            std::vector<Real> downByVariance, upByVariance, downByDrift,
                upByDrift; //!< for a unit of each
        };

      private:
        const Diffusion* asset_;
        Size centre_;
        Chain coarse_, fine_;
    };

}

#endif
