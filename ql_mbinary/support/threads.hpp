/*! \file
    \brief a loop that uses threads when they pay
*/

#ifndef qlmbinary_support_threads_hpp
#define qlmbinary_support_threads_hpp

#include <ql_mbinary/types.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Calls task(0) to task(count - 1), which must not depend on one another.
    /*! \p work is their total, in the units of the work limit. Inside a caller's parallel region
        no thread is started. Each task begins with a checkpoint.
    */
    void forEachTask(Size count, Real work, const std::function<void(Size)>& task);

    //! While it lives, its thread starts no others: the caller has work for every core.
    class OneThread {
      public:
        OneThread();
        OneThread(const OneThread&) = delete;
        OneThread& operator=(const OneThread&) = delete;
        ~OneThread();
    };

}

#endif
