/*! \file
    \brief a part of a graph as a program on what stepped paths give
*/

#ifndef qlmbinary_methods_paths_steppedpayoff_hpp
#define qlmbinary_methods_paths_steppedpayoff_hpp

#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>

namespace QLMBinary::detail {

    //! The program's inputs are a row for each date and channel, and then the discounts.
    struct SteppedPayoff {
        //! One way in which an asset is read.
        struct Channel {
            Size asset; //!< among those below
            Reading reading;
            bool isArea;
            Size driver; //!< of the timeline
            bool isExtremeFromToday = false;
        };
        //! In days since today: a date, and the one before it on the timeline.
        struct Period {
            Real start, end;
        };

        //! The request must have a model. Throws Unfit. A part with choices gets no program.
        /*! Every price is also read on \p alsoOn, which are steps. */
        SteppedPayoff(const Part& part, const Request& request,
                      const std::vector<Size>& alsoOn = {});

        Program compiled(Assembler::Registers registers) const;
        //! Copies a node on the channels, as one on the timeline's drivers.
        NodeId ontoDrivers(const Graph& from, NodeId node, Graph& to) const;
        //! Of a step that is read.
        Size dateOf(Size step) const {
            return std::lower_bound(selection.steps.begin(), selection.steps.end(), step) -
                   selection.steps.begin();
        }
        //! Of nodes of its graph, on the same inputs.
        Program compiled(const Nodes& nodes) const;
        //! How many channels read a highest or a lowest price.
        Size extremes() const;
        bool hasAreas() const;
        PathDiscretization::Monitoring monitoring() const;
        //! The days on which a time step must end.
        StepEnds dates() const;
        StepEnds stepsOn(const PathDiscretization& discretization, Size density) const {
            return discretization.stepsThrough(dates(), monitoring(), density);
        }

        std::vector<Size> assets; //!< by the index of their log-price driver
        std::vector<Real> spots;
        std::vector<Channel> channels;
        Selection selection;         //!< its steps are the dates, and its drivers the channels
        std::vector<Period> periods; //!< by date
        GaussianWalk discounts;      //!< otherwise zero, so that the program reads plain logarithms
        mutable Graph graph;         //!< compiling adds to it
        NodeId root;
        Program program;

      private:
        bool isSeenOnTheWay_ = false; //!< by whoever chooses, or asks for later values
    };

}

#endif
