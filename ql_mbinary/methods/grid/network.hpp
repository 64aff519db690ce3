/*! \file
    \brief the values that one sweep works out, and how each follows from later ones
*/

#ifndef qlmbinary_methods_grid_network_hpp
#define qlmbinary_methods_grid_network_hpp

#include <ql_mbinary/methods/grid/stages.hpp>
#include <ql_mbinary/models/local/leg.hpp>
#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! A function of the log-prices at one instant, and the move that leads there.
    struct Field {
        Instant at, since;
        GridTerms terms; //!< before its cut; later values are fields
        std::optional<Cut> cut;
        std::optional<Size> menu; //!< none if it is just a cut
        bool isStillWatched = true;
        //! Under local volatility, each axis is the variable of a leg, whose mean is zero.
        SmallVector<const Leg*, mostAxes> legs{};
        //! By pair of axes, what the move keeps of their correlation.
        std::vector<Real> overlaps{};

        //! What a cell's log-prices are measured from.
        Real originOf(const GaussianWalk& walk, Size driver) const {
            return legs.empty() ? meanAt(walk, at, driver) : 0.0;
        }
        //! From such a log-price to a place on the axis.
        Real placeOf(Size axis, Real level) const {
            return legs.empty() ? level : legs[axis]->placeOf(level);
        }

        //! The terms within the cut. The shifts of one axis's levels may be scaled.
        GridTerms cutTerms(Size axis = 0, Real scale = 1.0) const;
    };

    //! How a local walk cuts the moves of a network.
    struct Subdivision {
        Legs& legs;
        const GaussianWalk& twin;
        Size pieces; //!< of a period
    };

    struct Network {
        //! A field for each stage and each cut, and for each piece between them.
        Network(const Stages& stages, const Thinned& thinned,
                const std::optional<Subdivision>& subdivision = std::nullopt);

        //! The choices that some terms lead to, directly or not, in the order of their menu.
        std::vector<std::uint32_t> choicesOf(const Field& field) const;

        //! Calls visit(term, outer) for the terms of a field and of its choices.
        /*! \p outer holds what is known of the limits of the terms that lead there. */
        template <class Visitor>
        void forEachTerm(const Field& field, const Visitor& visit) const {
            Limits outer;
            std::swap(outer.lower, outer.upper);
            for (const GridTerm& term : field.cutTerms()) {
                visit(term, Limits());
                for (Size a = 0; term.target == Transition::Target::Choice && a < mostAxes; ++a) {
                    outer.lower[a] = std::min(outer.lower[a], term.cell.lower[a]);
                    outer.upper[a] = std::max(outer.upper[a], term.cell.upper[a]);
                }
            }
            for (std::uint32_t choice : choicesOf(field))
                for (const GridTerms& alternative : menus[*field.menu][choice])
                    for (const GridTerm& term : alternative)
                        visit(term, outer);
        }

        Size axes() const { return drivers.size(); }

        SmallVector<Size> drivers;
        GridTerms root;
        std::vector<Field> fields; //!< each comes before those that it reads
        std::vector<Menu> menus;
        const LocalWalk* local = nullptr;
        bool hasInnerCorners = false; //!< of an asset, which a move can only average over

      private:
        void addPieces(Field field, const Stage& stage, bool isThinned,
                       const Subdivision& subdivision);
    };

}

#endif
