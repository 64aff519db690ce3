// The loop that uses threads, and what it leaves of the program's own.
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <boost/test/unit_test.hpp>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <functional>
#include <thread>
#include <vector>
#include <omp.h>
#ifdef __unix__
#include <csignal>
#include <sys/wait.h>
#include <unistd.h>
#endif

BOOST_AUTO_TEST_SUITE(Threads)

namespace {

    using QLMBinary::detail::forEachTask;
    using QuantLib::Size;

    struct TwoThreads {
        TwoThreads() { omp_set_num_threads(2); }
        ~TwoThreads() { omp_set_num_threads(before); }
        int before = omp_get_max_threads();
    };

    //! Runs two tasks that wait for each other, and says whether they met; one thread gives up.
    bool meet(const std::function<void(Size)>& afterwards = [](Size) {}) {
        const auto end = std::chrono::steady_clock::now() + std::chrono::minutes(1);
        std::atomic<int> arrived{0}, met{0};
        forEachTask(2, 1.0, [&](Size i) {
            ++arrived;
            while (arrived < 2 && std::chrono::steady_clock::now() < end)
                std::this_thread::yield();
            met += arrived == 2 ? 1 : 0;
            afterwards(i);
        });
        return met == 2;
    }

}

BOOST_AUTO_TEST_CASE(eachTaskRunsOnceWhenSeveralCallAtOnce) {
    constexpr int loops = 500;
    std::vector<std::vector<int>> runs(3, std::vector<int>(7, 0));
    std::vector<std::thread> callers;
    callers.reserve(runs.size());
    for (Size caller = 0; caller < runs.size(); ++caller)
        callers.emplace_back([&, caller] {
            omp_set_num_threads(int(2 + caller));
            for (int loop = 0; loop < loops; ++loop)
                forEachTask(7, 1.0, [&](Size i) { ++runs[caller][i]; });
        });
    for (std::thread& caller : callers)
        caller.join();
    for (const auto& each : runs)
        BOOST_CHECK(each == std::vector<int>(7, loops));
}

BOOST_FIXTURE_TEST_CASE(theFailureOfTheEarliestTaskIsThrown, TwoThreads) {
    struct Failure {
        Size task;
    };
    for (int trial = 0; trial < 20; ++trial)
        BOOST_CHECK_EXCEPTION(meet([](Size i) { throw Failure{i}; }), Failure,
                              [](const Failure& failure) { return failure.task == 0; });
}

BOOST_FIXTURE_TEST_CASE(anInterruptionReachesTheTaskOfAnotherThread, TwoThreads) {
    struct Stopped {};
    const std::thread::id caller = std::this_thread::get_id();
    std::atomic<bool> isEndless{false};
    const QLMBinary::detail::Interruption interruption([&] {
        if (isEndless)
            throw Stopped();
    });
    const auto endlessElsewhere = [&](Size) {
        while (std::this_thread::get_id() != caller) {
            isEndless = true;
            QLMBinary::detail::checkpoint();
        }
    };
    BOOST_CHECK_THROW(meet(endlessElsewhere), Stopped);
}

BOOST_FIXTURE_TEST_CASE(everyTaskRoundsAsItsCallerDoes, TwoThreads) {
    for (int mode : {FE_TONEAREST, FE_UPWARD, FE_TONEAREST}) {
        std::fesetround(mode);
        std::vector<int> modes(2, -1);
        BOOST_CHECK(meet([&](Size i) { modes[i] = std::fegetround(); }));
        BOOST_CHECK(modes == std::vector<int>(2, mode));
    }
}

BOOST_FIXTURE_TEST_CASE(noThreadsInsideAParallelRegionOrATask, TwoThreads) {
    std::atomic<int> strays{0};
    const auto countStrays = [&strays](Size) {
        const std::thread::id caller = std::this_thread::get_id();
        forEachTask(8, 1.0, [&](Size) {
            std::this_thread::sleep_for(std::chrono::milliseconds(2)); // another could take a task
            strays += std::this_thread::get_id() == caller ? 0 : 1;
        });
    };
#pragma omp parallel num_threads(2)
    countStrays(0);
    BOOST_CHECK(meet(countStrays));
    BOOST_CHECK_EQUAL(strays.load(), 0);
}

#ifdef __unix__
namespace {

    int programsOwn = 0;
#pragma omp threadprivate(programsOwn)

    bool holdsInChild(const std::function<bool()>& condition) {
        const pid_t child = fork();
        if (child == 0) {
            signal(SIGALRM, SIG_DFL);
            alarm(120); // a hang is a failure
            _exit(condition() ? 0 : 1);
        }
        int status = -1;
        waitpid(child, &status, 0);
        return status == 0;
    }

    int sumOverTwoThreads(int (*term)()) {
        int sum = 0;
#pragma omp parallel num_threads(2) reduction(+ : sum)
        sum += term();
        return sum;
    }

}

BOOST_FIXTURE_TEST_CASE(aForkLeavesTheProgramsThreadPrivateData, TwoThreads) {
    sumOverTwoThreads([] { return programsOwn = 1 + omp_get_thread_num(); });
    BOOST_CHECK(meet());
    BOOST_CHECK(holdsInChild([] { return meet(); }));
    BOOST_CHECK_EQUAL(sumOverTwoThreads([] { return programsOwn; }), 3);
    BOOST_CHECK(meet());
}

BOOST_AUTO_TEST_CASE(aChildMayUseOpenMPAfterItsParentsLoop) {
    bool held = false;
    // On a thread where the program itself has not used OpenMP.
    std::thread([&held] {
        const TwoThreads two;
        held = meet() && holdsInChild([] { return sumOverTwoThreads([] { return 1; }) == 2; });
    }).join();
    BOOST_CHECK(held);
}
#endif

BOOST_AUTO_TEST_SUITE_END()
