/*! \file
    \brief where the likely paths are that can still meet a level of the contract
*/

#ifndef qlmbinary_methods_grid_reach_hpp
#define qlmbinary_methods_grid_reach_hpp

#include <ql_mbinary/methods/grid/network.hpp>
#include <algorithm>
#include <array>
#include <map>
#include <vector>

namespace QLMBinary::detail {

    //! Empty until something is added.
    struct Hull {
        void add(Real low, Real high) {
            if (low <= high) {
                from = std::min(from, low);
                to = std::max(to, high);
            }
        }
        bool isEmpty() const { return from > to; }
        bool operator==(const Hull& other) const { return from == other.from && to == other.to; }

        Real from = infinity, to = -infinity;
    };

    //! Adds the levels between which a cell changes along an axis.
    void addChanges(const Cell& cell, const Limits& outer, Size axis, Hull& hull);

    //! The arguments must outlive it.
    class Reach {
      public:
        Reach(const Network& network, const GaussianWalk& walk);

        //! Where a likely path can be now, if it is to meet a later change: a Brownian bridge.
        Hull coreOf(Size axis, Instant at, Real variance, Real range) const;
        //! In deviations, the farthest of the levels that come within \p range on some date.
        Real farthestLevel(Size axis, Real range) const;
        //! The most that powers move a mean, per variance.
        Real downward(Size axis) const { return downward_[axis]; }
        Real upward(Size axis) const { return upward_[axis]; }

      private:
        struct Changes {
            Instant at;
            Hull levels;
            Real mean, variance;
        };

        void findTilts();
        void findChanges();
        void findLevelScores();

        const Network& network_;
        const GaussianWalk& walk_;
        Size axes_;
        std::array<std::vector<Changes>, mostAxes> changes_;
        //! By axis and level as written: its distance in deviations, on the date when it is
        //! nearest.
        std::array<std::map<Real, Real>, mostAxes> levelScores_;
        ByAxis downward_{}, upward_{};
    };

}

#endif
