/*! \file
    \brief contracts on the running maximum or minimum of one asset
*/

#ifndef qlmbinary_methods_line_runningextreme_hpp
#define qlmbinary_methods_line_runningextreme_hpp

#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/methods/closedform/binary.hpp>

namespace QLMBinary::detail {

    //! Sweeps the distance between the walk and its extreme, which is a reflected walk.
    /*! Read backward in time, that distance ends as the extreme itself, which serves fixed
        strikes. Read forward, it ends as the extreme over a last fixing, which serves floating
        ones. Other powers of fixings only tilt the moves.
    */
    class RunningExtreme {
      public:
        //! Throws Unfit.
        RunningExtreme(Graph& graph, NodeId root, const std::vector<NodeId>& reachable,
                       Size drivers);

        //! The terms that do not involve the extreme.
        const std::vector<Term>& others() const { return others_; }
        //! The rest; empty if that would take more than the given work.
        std::optional<Estimate> value(const GaussianWalk& walk, Real aim, Real mostWork,
                                      GaussianWalk* adjoint) const;

      private:
        //! An affine function of the walk.
        struct Move {
            Form form;
            Real constant;
        };
        //! The terms that share a tilt and a last fixing.
        struct Group {
            FormId tiltId, anchorId;
            Form tilt;
            std::vector<Move> moves;
            std::vector<Cell> cells;
            std::vector<Transition> payments;
            Chain chain;
        };

        bool readLeaves(const Graph& graph, NodeId extreme);
        void split(Graph& graph, NodeId root);
        void addTerm(Graph& graph, const Term& term);
        void finish(Group& group, const Form& anchor) const;

        Real sign_ = 1.0;          //!< -1 for a minimum
        std::vector<Move> leaves_; //!< logarithms of the operands, times the sign
        Loading placeholder_;      //!< stands for the logarithm of the extreme
        std::vector<Group> groups_;
        std::vector<Term> others_;
    };

}

#endif
