/*! \file
    \brief the stops of a sweep under local volatility, and the elements that suit them
*/

#ifndef qlmbinary_methods_pde_mesh_hpp
#define qlmbinary_methods_pde_mesh_hpp

#include <ql_mbinary/methods/chain/chain.hpp>
#include <ql_mbinary/methods/pde/elements.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! When a layer of a chain is read.
    struct Moment {
        enum class Side { AfterDividend, BeforeDividend };

        Position at;
        Position monitoredSince; //!< if the layer has passages
        Side side = Side::AfterDividend;
    };

    //! A layer, a dividend, or a dividend and then a layer.
    struct Stop {
        Position at;
        Size layer; //!< its own, or the next
        bool hasLayer, isMonitored;
        std::optional<Size> dividend;
        Real period = 0.0; //!< the share of the variance between the events around the move to it
    };

    //! The arguments must outlive it.
    class Mesh {
      public:
        //! \p power is the largest of the price in any payment.
        Mesh(const Chain& chain, const std::vector<Moment>& moments, const Diffusion& asset,
             Real power);

        //! Each rung has narrower elements and shorter steps than the one before.
        Elements elementsOn(Size rung) const;
        //! The ends of the steps that lead to a stop, from the one before.
        std::vector<Position> stepsTo(Size stop, Size rung) const;
        //! As timed, with no derivatives.
        Real workOn(Size rung) const;
        Real bytesOn(Size rung) const;

        const Chain& chain;
        const std::vector<Moment>& moments;
        const Diffusion& asset;
        std::vector<Stop> stops;
        //! The error falls unsteadily: the variance is rough, or the growth comes in lumps.
        bool isErratic = false;

      private:
        //! Where a value or a density bends, and within what share of the whole deviation.
        struct Feature {
            Real place, scale;
        };

        Real shareBetween(Position from, Position to) const;
        bool isEvent(const Stop& stop) const;
        void findStops();
        void findFeatures();
        void measure(Real power);
        Real stepsIn(Size stop, Position from, Position to, Size rung) const;
        Real densityOn(Size rung) const;

        std::vector<Feature> features_;
        std::vector<Real> walls_;
        Real choiceScale_ = 1.0, deviation_ = 0.0;
        std::vector<Real> places_, counts_; //!< of elements at unit density, up to each place
    };

}

#endif
