#include <ql_mbinary/support/threads.hpp>
#include <ql_mbinary/support/interruption.hpp>
#ifdef QLMBINARY_USE_OPENMP
#include <algorithm>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>
#include <omp.h>
#if __has_include(<pthread.h>) && !defined(_WIN32)
#include <pthread.h>
#define QLMBINARY_MAY_FORK
#endif
#endif

// OpenMP says how many threads to use, and where, but the threads are our own. OpenMP's are shared
// with the rest of the program: left alive they hang a child of fork(), and they cannot be ended
// without losing the program's threadprivate data.

namespace QLMBinary::detail {

    namespace {

        thread_local Size reasonsToStayAlone = 0;

#ifdef QLMBINARY_USE_OPENMP
        //! The tasks of one call, which its threads take in order.
        class Loop {
          public:
            Loop(Size count, const std::function<void(Size)>& task) : count_(count), task_(task) {
                std::fegetenv(&floatingPointMode_);
            }

            void runTasks() {
                for (Size i = next_++; i < count_; i = next_++)
                    keepingFailure(i, [&] {
                        checkpoint();
                        task_(i);
                    });
            }

            //! From another thread, in the settings of the caller's.
            void help() {
                std::fesetenv(&floatingPointMode_);
                Interruption::current() = interruption_;
                runTasks();
                Interruption::current() = nullptr;
            }

            void poll() { keepingFailure(count_, checkpoint); }

            void rethrowFailure() const {
                if (failure_)
                    std::rethrow_exception(failure_);
            }

          private:
            // That of the earliest task is kept, which is what one thread would have thrown.
            template <class Action>
            void keepingFailure(Size task, const Action& action) {
                try {
                    action();
                } catch (...) {
                    next_ = count_;
                    const std::lock_guard lock(mutex_);
                    if (!failure_ || task < failedTask_) {
                        failure_ = std::current_exception();
                        failedTask_ = task;
                    }
                }
            }

            Size count_;
            const std::function<void(Size)>& task_;
            Interruption* interruption_ = Interruption::current();
            std::fenv_t floatingPointMode_{};
            std::atomic<Size> next_{0};
            std::mutex mutex_;
            std::exception_ptr failure_;
            Size failedTask_ = 0;
        };

        //! Waits a short while without sleeping, and says whether the condition came to hold.
        template <class Condition>
        bool spinUntil(const Condition& holds) {
            // A sweep's loops follow one another more closely than a thread can sleep and wake.
            constexpr std::chrono::milliseconds longestSpin(5);
            // A few microseconds; the core is then offered to any thread that is waiting for one.
            constexpr int pausesBetweenYields = 100;
            const auto end = std::chrono::steady_clock::now() + longestSpin;
            do {
                for (int i = 0; i < pausesBetweenYields; ++i) {
                    if (holds())
                        return true;
#if defined(__x86_64__) && defined(__GNUC__)
                    __builtin_ia32_pause();
#endif
                }
                std::this_thread::yield();
            } while (std::chrono::steady_clock::now() < end);
            return false;
        }

        //! OMP_PROC_BIND ties the caller to one place, which a thread that it starts would inherit.
        void allowEveryPlace([[maybe_unused]] std::thread& thread) {
#if defined(__linux__) && defined(CPU_SET)
            if (omp_get_proc_bind() == omp_proc_bind_false)
                return;
            cpu_set_t allowed;
            CPU_ZERO(&allowed);
            for (int place = 0; place < omp_get_num_places(); ++place) {
                std::vector<int> processors(omp_get_place_num_procs(place));
                omp_get_place_proc_ids(place, processors.data());
                for (int processor : processors)
                    CPU_SET(processor, &allowed);
            }
            pthread_setaffinity_np(thread.native_handle(), sizeof allowed, &allowed);
#endif
        }

        //! Threads that help one caller at a time.
        class ThreadPool {
          public:
            explicit ThreadPool(Size size) : size_(size) {
                threads_.reserve(size);
                try {
                    while (threads_.size() < size)
                        allowEveryPlace(threads_.emplace_back([this] { serve(); }));
                } catch (const std::system_error&) {
                    return; // fewer threads give the same result
                }
            }
            ThreadPool(const ThreadPool&) = delete;
            ThreadPool& operator=(const ThreadPool&) = delete;
            ~ThreadPool() {
                isClosing_ = true;
                beginRound();
                for (std::thread& thread : threads_)
                    thread.join();
            }

            Size size() const { return size_; }

            //! Waits for the tasks that were begun, and not for a thread that has yet to wake.
            void run(Loop& loop) {
                constexpr std::chrono::microseconds betweenPolls(100); // 2% of the longest spin
                const OneThread insideLoop;
                loop_ = &loop;
                beginRound();
                loop.runTasks();
                loop_ = nullptr;
                const auto isDone = [this] { return helping_ == 0; };
                if (spinUntil(isDone))
                    return;
                // Only the caller's thread can learn of an interruption, so it must keep waking.
                while (!isDone()) {
                    loop.poll();
                    std::this_thread::sleep_for(betweenPolls);
                }
            }

          private:
            void beginRound() {
                {
                    const std::lock_guard lock(mutex_);
                    ++round_;
                }
                roundBegun_.notify_all();
            }

            void serve() {
                const OneThread insideLoop;
                for (Size served = 0;;) {
                    const auto isWanted = [&] { return round_ != served; };
                    if (!spinUntil(isWanted)) {
                        std::unique_lock lock(mutex_);
                        roundBegun_.wait(lock, isWanted);
                    }
                    served = round_;
                    if (isClosing_)
                        return;
                    // Counted first, so that the caller either waits or has withdrawn the loop.
                    ++helping_;
                    if (Loop* loop = loop_)
                        loop->help();
                    --helping_;
                }
            }

            Size size_;
            std::atomic<Loop*> loop_{nullptr};
            std::atomic<Size> round_{0}, helping_{0};
            std::atomic<bool> isClosing_{false};
            std::mutex mutex_;
            std::condition_variable roundBegun_;
            std::vector<std::thread> threads_;
        };

        //! The pools that no caller is using.
        class IdlePools {
          public:
            static IdlePools& instance() {
                // Never destroyed: another thread may be pricing while the program ends.
                static auto* const only = new IdlePools;
                return *only;
            }

            std::unique_ptr<ThreadPool> take(Size size) {
                std::unique_ptr<ThreadPool> pool;
                if (const std::lock_guard lock(mutex_); !pools_.empty()) {
                    pool = std::move(pools_.back());
                    pools_.pop_back();
                }
                if (!pool || pool->size() != size)
                    pool = std::make_unique<ThreadPool>(size);
                return pool;
            }

            void giveBack(std::unique_ptr<ThreadPool> pool) {
                const std::lock_guard lock(mutex_);
                pools_.push_back(std::move(pool));
            }

          private:
            IdlePools() {
#ifdef QLMBINARY_MAY_FORK
                // A child would inherit the pools without their threads.
                const auto before = [] {
                    instance().mutex_.lock();
                    instance().pools_.clear();
                };
                const auto after = [] { instance().mutex_.unlock(); };
                pthread_atfork(before, after, after);
#endif
            }

            std::mutex mutex_;
            std::vector<std::unique_ptr<ThreadPool>> pools_;
        };

        Size threadsAllowed() {
            if (reasonsToStayAlone > 0 || omp_in_parallel() != 0)
                return 1;
#if _OPENMP >= 200805
            return std::min(omp_get_max_threads(), omp_get_thread_limit());
#else
            return omp_get_max_threads();
#endif
        }

        void shareTasks(Size count, const std::function<void(Size)>& task, Size threads) {
            Loop loop(count, task);
            std::unique_ptr<ThreadPool> pool = IdlePools::instance().take(threads - 1);
            pool->run(loop);
            IdlePools::instance().giveBack(std::move(pool));
            loop.rethrowFailure();
        }
#endif

    }

    void forEachTask(Size count, [[maybe_unused]] Real work,
                     const std::function<void(Size)>& task) {
#ifdef QLMBINARY_USE_OPENMP
        constexpr Real worthThreads = 1e-4; // some ten times what waking them costs
        if (const Size threads = count > 1 && work > worthThreads ? threadsAllowed() : 1;
            threads > 1)
            return shareTasks(count, task, threads);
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
