/*! \file
    \brief where the elements lie, on each level
*/

#ifndef qlmbinary_methods_pde_mesh_hpp
#define qlmbinary_methods_pde_mesh_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/methods/pde/problem.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Graded towards the places where the value function bends, by equidistribution.
    /*! One function says how wide an element should be at each log-price. The integral of its
        inverse counts elements, and each level puts its edges at even steps of that count.
    */
    class Mesh {
      public:
        explicit Mesh(const PdeProblem& problem);

        //! Each level has narrower elements than the one before.
        Elements elementsOn(Size level) const;
        //! About how many they are, without laying them out.
        Real countOn(Size level) const;

      private:
        Real densityOn(Size level) const;
        Real countAt(Real logPrice) const;
        Real placeOf(Real count) const;
        //! The edges that every level has, or nearly: the ends, the barriers and the spot.
        std::vector<Real> fixedEdges(Real density) const;

        Real logSpot_, growthPerLevel_;
        std::vector<Real> barriers_;
        std::vector<Real> places_, counts_; //!< of elements at unit density, up to each place
    };

}

#endif
