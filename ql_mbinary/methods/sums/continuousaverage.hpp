/*! \file
    \brief payoffs on the mean price over a window
*/

#ifndef qlmbinary_methods_sums_continuousaverage_hpp
#define qlmbinary_methods_sums_continuousaverage_hpp

#include <ql_mbinary/methods/method.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Pays a function, linear between some levels, of a known part plus the integral of the price.
    struct ContinuousAverage {
        //! Pays slope * average + offset where the average is below the level, which may be
        //! infinite.
        struct Binary {
            Real level, slope, offset;
        };
        std::vector<Binary> binaries;
        Real known;
        std::vector<Real> weights; //!< of the moves into the walk's last steps
    };

    //! The walk has one driver and one payment, and moves evenly between its steps.
    /*! Throws if an explicit tolerance is not met. */
    Outcome valueContinuousAverage(const ContinuousAverage& average, const Request& request);

}

#endif
