/*! \file
    \brief what happens at one stop, projected on the elements
*/

#ifndef qlmbinary_methods_pde_projection_hpp
#define qlmbinary_methods_pde_projection_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/methods/pde/problem.hpp>

namespace QLMBinary::detail {

    //! Splits each element where a cell ends or a choice turns, and integrates the pieces apart.
    /*! Arrays hold a row for each state. The arguments must outlive it. */
    class Projection {
      public:
        Projection(const PdeProblem& problem, Size stop, const Elements& elements,
                   const GaussianWalk& discounts);

        //! The values on reaching the stop, from those on leaving it.
        std::vector<Real> back(const std::vector<Real>& later);
        //! Its transpose, with the choices that it found.
        std::vector<Real> forth(const std::vector<Real>& gradient, Gradient& adjoint);
        void addDecisions(std::vector<Decision>& decisions) const;

      private:
        using Values = Elements::Values;

        //! A part of an element, in log-prices before any dividend.
        struct Piece {
            Size element;
            Real from, to;
        };

        Real afterDividend(Real x) const;
        std::vector<Real> breaks() const;
        //! Lays the points of a piece, and the weights that read later values there.
        void place(const Piece& piece);
        Real factorOf(const Transition& t, Values& factors) const;
        //! The share of the way at which a choice turns, if one does; else every state is worked
        //! out.
        std::optional<Real> evaluate(const std::vector<Real>& later, bool maySplit);
        std::optional<Real> choose(const Choice& choice, bool maySplit, std::uint32_t& best) const;

        const Chain& chain_;
        const Stop& stop_;
        const DiscreteDividend* dividend_;
        const Elements& elements_;
        const GaussianWalk& discounts_;
        Size states_, choices_;
        std::vector<Transition> transitions_;
        std::vector<Piece> pieces_;
        std::vector<std::uint32_t> taken_; //!< by piece and choice

        bool isWhole_ = false;
        Size source_ = 0; //!< the element that later values are read from
        Values points_{};
        std::array<Values, Elements::points> reading_{}, writing_{};
        std::vector<Values> values_;
        std::vector<std::uint32_t> best_;
    };

}

#endif
