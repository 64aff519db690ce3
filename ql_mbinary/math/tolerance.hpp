/*! \file
    \brief the accuracy asked for, and the accuracy reached
*/

#ifndef qlmbinary_math_tolerance_hpp
#define qlmbinary_math_tolerance_hpp

#include <ql_mbinary/types.hpp>

namespace QLMBinary {

    //! A value, and a bound that its true error respects at least 99 times in 100.
    struct Estimate {
        Real value = 0.0; //!< best estimate
        Real error = 0.0; //!< bound on the absolute error
    };

    //! Accuracy asked of a price or a probability.
    /*! A calculation that cannot meet an explicit tolerance within the work limit throws, and says
        what it reached.
    */
    class Tolerance {
      public:
        //! Whatever the chosen method reaches quickly.
        Tolerance() = default;
        //! An error of at most the given amount.
        static Tolerance absolute(Real error);
        //! An error of at most the given fraction of the value.
        static Tolerance relative(Real fraction);

        //! The same accuracy under another work limit; the default is 30.
        /*! Work is counted, not timed, so results are reproducible. One unit is one to three
            seconds of a core.
        */
        Tolerance withWorkLimit(Real units) const;

        //! False for the default-constructed tolerance.
        bool isExplicit() const { return absolute_ > 0.0 || relative_ > 0.0; }
        //! Largest error that an explicit tolerance allows on the given value.
        Real allowedError(Real value) const;
        //! Work, in the units of withWorkLimit(), that a calculation may spend.
        Real workLimit() const { return workLimit_; }

      private:
        Real absolute_ = 0.0, relative_ = 0.0, workLimit_ = 30.0;
    };

}

#endif
