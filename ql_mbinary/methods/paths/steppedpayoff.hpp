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
            bool isExtremeFromToday = false;
        };
        //! In days since today: a date, and the one before it on the timeline.
        struct Period {
            Real start, end;
        };

        //! The request must have a model. Throws Unfit.
        SteppedPayoff(const Part& part, const Request& request);

        Program compiled(Assembler::Registers registers) const;
        //! How many channels read a highest or a lowest price.
        Size extremes() const;
        PathDiscretization::Monitoring monitoring() const;
        //! The days on which a time step must end.
        StepEnds dates() const;

        std::vector<Size> assets; //!< by the index of their log-price driver
        std::vector<Real> spots;
        std::vector<Channel> channels;
        Selection selection;         //!< its steps are the dates, and its drivers the channels
        std::vector<Period> periods; //!< by date
        GaussianWalk discounts;      //!< otherwise zero, so that the program reads plain logarithms
        mutable Graph graph;         //!< compiling adds to it
        NodeId root;
        Program program;
    };

}

#endif
