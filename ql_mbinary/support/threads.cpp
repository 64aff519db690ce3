#include <ql_mbinary/support/threads.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <chrono>
#include <cstddef>
#include <exception>
#include <utility>
#ifdef QLMBINARY_USE_OPENMP
#include <omp.h>
#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define QLMBINARY_MAY_FORK
#endif
#endif

namespace QLMBinary::detail {

    namespace {

        thread_local Size reasonsToStayAlone = 0;

#ifdef QLMBINARY_MAY_FORK
        // A child of fork() inherits OpenMP's list of threads but not the threads, and would wait
        // for them for ever. Ending them first lets parent and child each start their own.
        [[maybe_unused]] const int forkHandler =
            pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif

#ifdef QLMBINARY_USE_OPENMP
        // Only the caller's thread can learn of an interruption, so it must not sleep at a barrier.
        void pollUntilNone(const std::atomic<Size>& unfinished) {
            constexpr std::chrono::milliseconds shortWait(5);
            const auto start = std::chrono::steady_clock::now();
            while (unfinished.load(std::memory_order_relaxed) > 0) {
                checkpoint();
                if (std::chrono::steady_clock::now() - start > shortWait)
                    std::this_thread::sleep_for(std::chrono::microseconds(100));
                else
                    std::this_thread::yield();
            }
        }

        void shareTasks(Size count, const std::function<void(Size)>& task) {
            Interruption* const interruption = Interruption::current();
            std::atomic<Size> unfinished = count;
            std::exception_ptr failure;
            const auto keepingFailure = [&failure](const auto& action) {
                try {
                    action();
                } catch (...) {
#pragma omp critical(qlmbinary_failure)
                    failure = std::current_exception();
                }
            };
#pragma omp parallel
            {
                Interruption* const own = std::exchange(Interruption::current(), interruption);
#pragma omp for schedule(dynamic) nowait
                for (std::ptrdiff_t i = 0; i < std::ptrdiff_t(count); ++i) {
                    keepingFailure([&] {
                        checkpoint();
                        task(i);
                    });
                    unfinished.fetch_sub(1, std::memory_order_relaxed);
                }
                if (own != nullptr)
                    keepingFailure([&] { pollUntilNone(unfinished); });
                Interruption::current() = own;
            }
            if (failure)
                std::rethrow_exception(failure);
        }
#endif

    }

    void forEachTask(Size count, [[maybe_unused]] Real work,
                     const std::function<void(Size)>& task) {
#ifdef QLMBINARY_USE_OPENMP
        constexpr Real worthThreads = 1e-4; // some ten times what waking them costs
        if (count > 1 && work > worthThreads && reasonsToStayAlone == 0 && omp_in_parallel() == 0 &&
            omp_get_max_threads() > 1)
            return shareTasks(count, task);
#endif
        for (Size i = 0; i < count; ++i) {
            checkpoint();
            task(i);
        }
    }

    OneThread::OneThread() {
        ++reasonsToStayAlone;
    }

    OneThread::~OneThread() {
        --reasonsToStayAlone;
    }

}
