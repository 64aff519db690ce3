/*! \file
    \brief states that differ in one amount, as interpolants between a few of them
*/

#ifndef qlmbinary_methods_chain_knots_hpp
#define qlmbinary_methods_chain_knots_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <array>
#include <map>
#include <vector>

namespace QLMBinary::detail {

    //! A note with memory has a state for each count of missed coupons, but its value is smooth in
    //! the amount that is owed.
    /*! So nodes that are alike but for amounts that move in step are one family, and a polynomial
        through some of them stands for the others. */
    class Knots {
      public:
        //! So many to a family. The graph must outlive it, and may grow.
        Knots(const Graph& graph, Size most) : graph_(graph), most_(most) {}

        //! Those of the nodes that are no knots, each as a combination of those that are.
        std::map<NodeId, Linear> interpolate(const std::vector<NodeId>& nodes);

      private:
        //! All of a node but its amounts, and two linear functions of those.
        struct Fingerprint {
            std::uint64_t shape;
            std::array<Real, 2> amounts;
        };

        void addFingerprint();
        bool movesInStep(const std::vector<NodeId>& family) const;
        void interpolateWithin(std::vector<NodeId> family, std::map<NodeId, Linear>& result) const;
        Real placeOf(NodeId node) const { return fingerprints_[node].amounts[0]; }

        const Graph& graph_;
        Size most_;
        std::vector<Fingerprint> fingerprints_; //!< by node
    };

}

#endif
