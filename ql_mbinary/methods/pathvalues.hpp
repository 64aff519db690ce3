/*! \file
    \brief a part's value on later dates, along paths that are given
*/

#ifndef qlmbinary_methods_pathvalues_hpp
#define qlmbinary_methods_pathvalues_hpp

#include <ql_mbinary/methods/method.hpp>

namespace QLMBinary::detail {

    //! Gives a row of blockSize logarithms: those of one reading of a driver at a step, on a block
    //! of paths.
    using PathRows = std::function<const Real*(Size step, Size driver, Reading reading)>;

    //! It is shown each block of paths, and then values the part along them all.
    class PathValues {
      public:
        //! Their difference measures the error.
        enum class Run { Coarse, Fine };

        virtual ~PathValues() = default;

        //! Blocks may come in any order, and from several threads. The rows reach the last date.
        virtual void record(Size block, const PathRows& rows) = 0;
        //! Adds the present value of the payments after each date, with a row for each date and a
        //! column for each path.
        virtual void addTo(QuantLib::Matrix& values, Run run) = 0;
        //! A bound on what both runs miss alike.
        virtual Real bias() const { return 0.0; }
    };

    //! The dates are steps of the part's timeline.
    struct LaterDates {
        std::vector<Size> steps;
        std::vector<Size> paymentsMade; //!< by each
        Size paths;
    };

}

#endif
