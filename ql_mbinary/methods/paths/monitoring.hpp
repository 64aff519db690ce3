/*! \file
    \brief the barriers of a graph, and the graph on thinned dates
*/

#ifndef qlmbinary_methods_paths_monitoring_hpp
#define qlmbinary_methods_paths_monitoring_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/methods/chain/thinning.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! The conditions that are long runs of barriers, and whatever else reads a continuous extreme.
    class GraphMonitoring {
      public:
        GraphMonitoring(Graph& graph, NodeId root, const std::vector<NodeId>& nodes);

        bool isEmpty() const { return monitorings_.empty() && periods_.empty(); }
        const std::vector<MonitoredBarrier>& monitorings() const { return monitorings_; }
        const SmallVector<Size>& drivers() const { return drivers_; }

        //! A copy that reads the walk on other steps, and at no time between them.
        struct Copy {
            Graph graph;
            NodeId root = Graph::zero;
            std::vector<Instant> steps;
            Thinned thinned;
        };
        //! The steps follow \p base, so that bumps do not move them.
        Copy thinned(const Thinning& thinning, Size density, const GaussianWalk& walk,
                     const GaussianWalk& base) const;

        //! False if the shifts' own derivatives cannot be read from those in the copy's means.
        bool hasPlainShifts() const;
        void addShiftSlopes(const Copy& copy, const Gradient& slopes, const GaussianWalk& walk,
                            Gradient& adjoint) const;

      private:
        struct Barrier {
            NodeId node;
            bool holdsInside;
            Nodes others; //!< conditions that must hold beside its gates
        };
        bool addBarrier(NodeId id, bool holdsInside);
        void noteReadings(const Form& form);

        Graph& graph_;
        NodeId root_;
        Size mostNodes_; //!< a sum of extremes would open into exponentially many
        SmallVector<Size> drivers_;
        std::vector<Barrier> barriers_;
        std::vector<MonitoredBarrier> monitorings_; //!< by barrier
        std::vector<Instant> read_;                 //!< the steps that anything else reads
        std::vector<Size> periods_;                 //!< those whose extremes it reads
    };

}

#endif
