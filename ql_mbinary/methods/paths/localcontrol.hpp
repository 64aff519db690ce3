/*! \file
    \brief a sweep's price under local volatility, as a control variate for stochastic variances
*/

#ifndef qlmbinary_methods_paths_localcontrol_hpp
#define qlmbinary_methods_paths_localcontrol_hpp

#include <ql_mbinary/methods/paths/twolevelmean.hpp>

namespace QLMBinary::detail {

    //! The same scheme on the same moves, with no stochastic variance.
    /*! Sobol points already take out most of what the two models share. So a trial shows whether
        the control pays, as it does where the variances move little. */
    class LocalControl {
      public:
        //! Of each copy of the points.
        static constexpr Size trialBlocks = 4;

        //! What is to come after the trial, with no control.
        struct Outlook {
            Real growth; //!< of the points
            Real wanted; //!< the error that is asked for
            Real budget;
        };

        //! Whether the task has a control to try.
        static bool suits(const Task& task);
        //! \p plain has the trial's blocks. Null unless the control pays, and a sweep finds its
        //! mean.
        static std::unique_ptr<LocalControl> tried(const Task& task, const CoupledPaths& paths,
                                                   const TwoLevelMean& plain,
                                                   const Outlook& outlook);

        const PathDiscretization& discretization() const { return *discretization_; }
        Real weight() const { return weight_; }
        //! The control's true mean, times the weight.
        const Estimate& mean() const { return mean_; }
        //! Of its sweep.
        Real work() const { return work_; }

      private:
        std::unique_ptr<const Model> local_, stepped_;
        std::unique_ptr<const PathDiscretization> discretization_;
        Real weight_ = 0.0, work_ = 0.0;
        Estimate mean_;
    };

}

#endif
