#include <ql_mbinary/support/threads.hpp>
#include <cstddef>
#include <exception>
#ifdef QLMBINARY_USE_OPENMP
#include <omp.h>
#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define QLMBINARY_MAY_FORK
#endif
#endif

namespace QLMBinary::detail {

#ifdef QLMBINARY_MAY_FORK
    namespace {

        // A child of fork() inherits OpenMP's list of threads but not the threads, and would wait
        // for them for ever. Ending them first lets parent and child each start their own.
        [[maybe_unused]] const int forkHandler =
            pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);

    }
#endif

    void forEachTask(Size count, [[maybe_unused]] Real work,
                     const std::function<void(Size)>& task) {
#ifdef QLMBINARY_USE_OPENMP
        constexpr Real worthThreads = 1e-4; // some ten times what waking them costs
        if (count > 1 && work > worthThreads && omp_in_parallel() == 0 &&
            omp_get_max_threads() > 1) {
            std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic)
            for (std::ptrdiff_t i = 0; i < std::ptrdiff_t(count); ++i) {
                try {
                    task(i);
                } catch (...) {
#pragma omp critical(qlmbinary_failure)
                    failure = std::current_exception();
                }
            }
            if (failure)
                std::rethrow_exception(failure);
            return;
        }
#endif
        for (Size i = 0; i < count; ++i)
            task(i);
    }

}
