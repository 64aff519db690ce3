/*! \file
    \brief the values that one sweep works out, and how each follows from later ones
*/

#ifndef qlmbinary_methods_grid_network_hpp
#define qlmbinary_methods_grid_network_hpp

#include <ql_mbinary/methods/grid/stages.hpp>
#include <ql_mbinary/models/diffusion/lampertistep.hpp>
#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! A function of the log-prices at one instant, and the move that leads there.
    struct ValueFunction {
        Instant at, since;
        GridTerms terms; //!< before its cut; later values are value functions
        std::optional<BarrierProjection> projection;
        std::optional<Size> menu; //!< none if it is just a cut
        bool isStillMonitored = true;
        //! Under local volatility, each axis is the variable of a time step, whose mean is zero.
        SmallVector<const LampertiStep*, mostAxes> timeSteps{};
        //! By pair of axes, what the move keeps of their correlation.
        std::vector<Real> overlaps{};

        //! What a cell's log-prices are measured from.
        Real originOf(const GaussianWalk& walk, Size driver) const {
            return timeSteps.empty() ? meanAt(walk, at, driver) : 0.0;
        }
        //! From such a log-price to a place on the axis.
        Real placeOf(Size axis, Real level) const {
            return timeSteps.empty() ? level : timeSteps[axis]->placeOf(level);
        }

        //! The terms within the cut. The shifts of one axis's levels may be scaled.
        GridTerms projectedTerms(Size axis = 0, Real scale = 1.0) const;
    };

    //! How a local walk cuts the moves of a network.
    struct Subdivision {
        LampertiSteps& timeSteps;
        const GaussianWalk& proxy;
        Size pieces; //!< of a period
    };

    struct Network {
        //! A value function for each stage and each cut, and for each piece between them.
        Network(const Stages& stages, const Thinned& thinned,
                const std::optional<Subdivision>& subdivision = std::nullopt);

        //! The choices that some terms lead to, directly or not, in the order of their menu.
        std::vector<std::uint32_t> choicesOf(const ValueFunction& function) const;

        //! Calls visit(term, outer) for the terms of a value function and of its choices.
        /*! \p outer holds what is known of the limits of the terms that lead there. */
        template <class Visitor>
        void forEachTerm(const ValueFunction& function, const Visitor& visit) const {
            Limits outer;
            std::swap(outer.lower, outer.upper);
            for (const GridTerm& term : function.projectedTerms()) {
                visit(term, Limits());
                for (Size a = 0; term.target == Transition::Target::Choice && a < mostAxes; ++a) {
                    outer.lower[a] = std::min(outer.lower[a], term.cell.lower[a]);
                    outer.upper[a] = std::max(outer.upper[a], term.cell.upper[a]);
                }
            }
            for (std::uint32_t choice : choicesOf(function))
                for (const GridTerms& alternative : menus[*function.menu][choice])
                    for (const GridTerm& term : alternative)
                        visit(term, outer);
        }

        Size axes() const { return drivers.size(); }

        SmallVector<Size> drivers;
        GridTerms root;
        std::vector<ValueFunction> functions; //!< each comes before those that it reads
        std::vector<Menu> menus;
        const Diffusions* diffusions = nullptr;
        bool hasInnerCorners = false; //!< of an asset, which a move can only average over

      private:
        void addPieces(ValueFunction function, const Stage& stage, bool isThinned,
                       const Subdivision& subdivision);
    };

}

#endif
