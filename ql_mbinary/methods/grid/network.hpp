/*! \file
    \brief the values that one sweep works out, and how each follows from later ones
*/

#ifndef qlmbinary_methods_grid_network_hpp
#define qlmbinary_methods_grid_network_hpp

#include <ql_mbinary/methods/grid/stages.hpp>
#include <ql_mbinary/models/gaussiansteps.hpp>
#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using Square = std::array<ByAxis, mostAxes>;

    //! A function of the log-prices at the end of a time step.
    struct ValueFunction {
        //! What a cell's log-prices are measured from.
        Real originOf(const GaussianWalk& walk, Size driver) const {
            return step.hasMaps() ? 0.0 : meanAt(walk, step.at, driver);
        }
        //! From such a log-price to a place on the axis.
        Real placeOf(Size axis, Real level) const {
            return step.hasMaps() ? step.maps[axis]->placeOf(level) : level;
        }
        //! Up to the end of the step. Between the walk's own steps it may come in lumps.
        Real varianceOf(const GaussianWalk& walk, Size axis, Size driver) const {
            return step.hasMaps()
                       ? step.totalVariances[axis]
                       : covarianceAt(walk, step.at, driver, driver) +
                             (step.startVariances.empty() ? 0.0 : step.startVariances[axis]);
        }
        //! Where a level would lie, as likely as it is, if the axis were normal with that variance.
        Real normalPlaceOf(Size axis, Real level, Real variance) const {
            return step.hasMaps() && std::isfinite(level)
                       ? std::sqrt(variance) * step.maps[axis]->scoreAt(placeOf(axis, level))
                       : level;
        }
        //! The terms within the barrier projection. The shifts of one axis's levels may be scaled.
        GridTerms projectedTerms(Size axis = 0, Real scale = 1.0) const;

        GaussianStep step; //!< that leads to it
        GridTerms terms;   //!< before its projection; later values are value functions
        std::optional<BarrierProjection> projection{};
        std::optional<Size> menu{}; //!< none unless it is that of a stage
        bool isStillMonitored = true;
    };

    //! Into how many a period of that length is divided.
    Size stepsBetweenThinnedDates(Real length, Size subdivision, const GaussianSteps::Bias& bias);

    struct Network {
        //! A value function for each stage and each barrier projection, and for each step between.
        /*! The steps must outlive it. They take \p subdivision to each unit of their length. */
        Network(const Stages& stages, const Thinned& thinned, GaussianSteps& steps,
                Size subdivision = 1);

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

        //! Of the move that leads to a value function.
        Square covarianceOf(const ValueFunction& function, const GaussianWalk& walk) const;

        Size axes() const { return drivers.size(); }
        bool hasMaps() const { return functions.front().step.hasMaps(); }
        //! \name What is so of every step, and of some step
        //@{
        bool isExact() const;
        bool spansJump() const;
        bool mayRuin() const;
        //@}

        SmallVector<Size> drivers;
        GridTerms root;
        std::vector<ValueFunction> functions; //!< each comes before those that it reads
        //! By stage: the first value function on the way to it, and its own.
        std::vector<std::uint32_t> entries, ownFunctions;
        std::vector<Menu> menus;
        GaussianSteps& steps;

      private:
        void addStage(const Stage& stage, const Thinned& thinned, Size subdivision);
        void addSubdivided(ValueFunction function, Size count);
        GridTerms leadingOn() const;
    };

}

#endif
