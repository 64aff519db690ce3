/*! \file
    \brief whether sampled paths give back the vanillas that their model keeps
*/

#ifndef qlmbinary_methods_paths_vanillacheck_hpp
#define qlmbinary_methods_paths_vanillacheck_hpp

#include <ql_mbinary/methods/paths/coupledpaths.hpp>

namespace QLMBinary::detail {

    //! A bias may fall so slowly or unevenly that the gap between two levels does not show it.
    /*! So the same paths value a few puts whose true means are known. */
    class VanillaCheck {
      public:
        explicit VanillaCheck(const CoupledPaths& paths);

        //! A block that both levels have read. Each copy of the points may be on its own thread.
        void add(Size copy, const PathReader& coarse, const PathReader& fine);
        //! The largest miss beyond the noise, in deviations of that put's payoff.
        Real miss(Size blocks) const;

      private:
        struct Sums {
            //! By copy: of the extrapolated payoffs less their true mean, and of the fine ones'
            //! squares.
            std::vector<Real> payoffs, squares;
        };

        std::vector<KnownPut> puts_;
        std::vector<Sums> sums_;
        Size assets_;
        Real extrapolationWeight_;
    };

}

#endif
