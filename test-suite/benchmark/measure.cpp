#include "measure.hpp"
#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <functional>
#include <string>
#include <utility>
#include <vector>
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

    namespace {

        std::vector<std::string> pickedTexts;

        class Stopwatch {
          public:
            // At least once; returns the time spent.
            Real runFor(Real seconds, const std::function<Real()>& work) {
                Real spent = 0.0;
                do {
                    const auto start = std::chrono::steady_clock::now();
                    value_ = work();
                    runs_.push_back(
                        std::chrono::duration<Real>(std::chrono::steady_clock::now() - start)
                            .count());
                    spent += runs_.back();
                } while (spent < seconds);
                return spent;
            }

            Timed median() {
                std::sort(runs_.begin(), runs_.end());
                return {value_, runs_[(runs_.size() - 1) / 2]};
            }

          private:
            std::vector<Real> runs_;
            Real value_ = 0.0;
        };

    }

    Timed timed(const std::function<Real()>& work) {
        Stopwatch watch;
        watch.runFor(0.25, work);
        return watch.median();
    }

    std::pair<Timed, Timed> timedInTurns(const std::function<Real()>& first,
                                         const std::function<Real()>& second) {
        constexpr Real longest = 2.0;
        Stopwatch one, other;
        for (Real spent = 0.0; spent < longest;) {
            const Real turn = other.runFor(0.01, second);
            spent += turn + one.runFor(std::min(turn, longest), first);
        }
        return {one.median(), other.median()};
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

    Real allGreeks(const QLMBinary::MBinaryOption& option) {
        return option.NPV() + option.deltas()[0] + option.gammas()[0][0] + option.vegas()[0] +
               option.correlationSensitivities()[0][0] + option.dividendRhos()[0] + option.rho() +
               option.theta() + option.greekErrors().rho;
    }

    void pickRows(std::vector<std::string> texts) {
        pickedTexts = std::move(texts);
    }

    bool isPicked(const std::string& row) {
        return pickedTexts.empty() ||
               std::any_of(pickedTexts.begin(), pickedTexts.end(), [&](const std::string& text) {
                   return row.find(text) != std::string::npos;
               });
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
