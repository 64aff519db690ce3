/*! \file
    \brief stopping a calculation from outside
*/

#ifndef qlmbinary_support_interruption_hpp
#define qlmbinary_support_interruption_hpp

#include <atomic>
#include <exception>
#include <functional>
#include <thread>

namespace QLMBinary::detail {

    //! While it lives, calculations on its thread call a function, which throws to stop them.
    class Interruption {
      public:
        explicit Interruption(std::function<void()> poll);
        Interruption(const Interruption&) = delete;
        Interruption& operator=(const Interruption&) = delete;
        ~Interruption();

        //! That of this thread; null if there is none.
        static Interruption*& current();
        //! Polls on its own thread. Once that has thrown, throws the same on every thread.
        void check();

      private:
        std::function<void()> poll_;
        std::thread::id owner_ = std::this_thread::get_id();
        Interruption* outer_;
        std::exception_ptr reason_;
        std::atomic<bool> isStopped_{false};
    };

    //! A place where a calculation may be stopped. A long loop passes one every tenth of a second.
    inline void checkpoint() {
        if (Interruption* interruption = Interruption::current())
            interruption->check();
    }

}

#endif
