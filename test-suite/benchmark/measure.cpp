#include "measure.hpp"
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#ifdef __GLIBC__
#include <malloc.h>
#endif
#ifdef _OPENMP
#include <omp.h>
#endif

namespace {

    // Counted on one thread only.
    thread_local bool isCounting = false;
    thread_local double heapBytes = 0.0, heapPeak = 0.0;

}

#ifdef __GLIBC__
[[gnu::noinline]] void* operator new(std::size_t size) {
    void* block = std::malloc(size == 0 ? 1 : size);
    if (block == nullptr)
        throw std::bad_alloc();
    if (isCounting)
        heapPeak = std::max(heapPeak, heapBytes += double(malloc_usable_size(block)));
    return block;
}

[[gnu::noinline]] void operator delete(void* block) noexcept {
    if (isCounting)
        heapBytes -= double(malloc_usable_size(block));
    std::free(block);
}

void operator delete(void* block, std::size_t) noexcept {
    operator delete(block);
}
#endif

namespace Fixtures {

    Timed timed(const std::function<Real()>& work) {
        using Clock = std::chrono::steady_clock;
        std::vector<Real> runs;
        Real value = 0.0;
        for (Real spent = 0.0; spent < 0.25; spent += runs.back()) {
            const auto start = Clock::now();
            value = work();
            runs.push_back(std::chrono::duration<Real>(Clock::now() - start).count());
        }
        std::sort(runs.begin(), runs.end());
        return {value, runs[(runs.size() - 1) / 2]};
    }

    Real peakMegabytes(const std::function<Real()>& work) {
#ifdef __GLIBC__
        malloc_trim(0);
#endif
        std::ofstream("/proc/self/clear_refs") << "5";
        work();
        std::ifstream status("/proc/self/status");
        for (std::string word; status >> word;)
            if (word == "VmHWM:" && status >> word)
                return std::stod(word) / 1024.0;
        return 0.0;
    }

    Real peakHeapBytes(const std::function<Real()>& work) {
        heapBytes = heapPeak = 0.0;
        isCounting = true;
        work();
        isCounting = false;
        return heapPeak;
    }

    void useThreads([[maybe_unused]] int count) {
#ifdef _OPENMP
        omp_set_num_threads(count);
#endif
    }

    std::string duration(Real seconds) {
        const auto [unit, name] = seconds < 1e-3  ? std::pair(1e-6, "us")
                                  : seconds < 1.0 ? std::pair(1e-3, "ms")
                                                  : std::pair(1.0, "s");
        char text[32];
        std::snprintf(text, sizeof text, "%.3g %s", seconds / unit, name);
        return text;
    }

}
