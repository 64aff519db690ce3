/*! \file
    \brief the mean of what remains after a date, given a path up to it
*/

#ifndef qlmbinary_methods_paths_regression_innerpaths_hpp
#define qlmbinary_methods_paths_regression_innerpaths_hpp

#include <ql_mbinary/methods/paths/regression/remainder.hpp>
#include <ql_mbinary/methods/paths/coupledpaths.hpp>
#include <bitset>

namespace QLMBinary::detail {

    //! Some of the paths of a block.
    using Lanes = std::bitset<blockSize>;

    //! The payoff and the level must outlive it. It cannot be moved.
    class InnerPaths {
      public:
        //! Of a target in the remainder's graph, which reads the steps after the date up to the
        //! horizon.
        InnerPaths(const SteppedPayoff& payoff, const CoupledPaths::Level& level,
                   Remainder& remainder, NodeId target, Step date, Step horizon);

        //! Where a block of outer paths stands on the date.
        struct Starts {
            const Real* ofScheme;                 //!< its rows of states
            std::vector<const Real*> ofRemainder; //!< a row for each state
            Lanes wanted = Lanes().set();         //!< the others get a mean of zero
        };
        //! For each of those, on so many blocks of inner paths.
        /*! If rough means are wanted too, they are those of a quarter of the inner paths. */
        void findMeans(const Starts& starts, std::uint64_t seed, Size blocks, PathReader& reader,
                       Real* means, Real* roughMeans = nullptr) const;

        //! Of one inner path through one of the payoff's dates.
        static Real workPerDate(const SteppedPayoff& payoff,
                                const PathDiscretization& discretization,
                                const CoupledPaths::Level& level);
        Real workOfProgram() const { return program_.workPerPoint; }

      private:
        const SteppedPayoff& payoff_;
        Size date_, last_; //!< among the payoff's
        Program program_;
        std::optional<Moves> moves_;
    };

}

#endif
