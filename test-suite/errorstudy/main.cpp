// Compares the reported error with the true one. Usage: [problems [first seed]] [family]...
// Seeds below a million are for tuning and for finding faults. The others only judge.
// The table goes to the standard output; each miss, and the time taken, to the standard error.
#include "problems.hpp"
#include "tally.hpp"
#include <algorithm>
#include <cstdio>
#include <ctime>
#include <exception>
#include <set>
#include <string>
#include <vector>
#if __has_include(<sys/resource.h>)
#include <sys/resource.h>
#endif

using namespace Fixtures;

namespace {

    struct Row {
        std::set<std::string> methods;
        Tally values, greeks;
    };

    class Study {
      public:
        //! Prints the family's row.
        void run(const Family& family, Size problems, unsigned long firstSeed) {
            const std::clock_t start = std::clock();
            row_ = {};
            for (Size i = 0; i < problems; ++i)
                addProblem(family, firstSeed + i);

            std::string methods;
            for (const std::string& method : row_.methods)
                methods += (methods.empty() ? "" : ", ") + method;
            const bool passes = row_.values.passes() && row_.greeks.passes();
            std::printf("| %s | %s | %s | %s | %s | %s |\n", family.name.c_str(), methods.c_str(),
                        family.judge, cells(row_.values).c_str(), cells(row_.greeks).c_str(),
                        passes ? "" : "FAILS");
            std::fflush(stdout);
            std::fprintf(stderr, "%s took %.1f s\n", family.name.c_str(),
                         Real(std::clock() - start) / CLOCKS_PER_SEC);
            everyFamilyPasses_ = everyFamilyPasses_ && passes;
        }

        static void printHeader() {
            std::printf("| Family | Methods | Judge | Prices | Not judged | Within the reported "
                        "error | Worst ratio | Greeks | Not judged | Within | Worst ratio | "
                        "Failure |\n|---|---|---|---|---|---|---|---|---|---|---|---|\n");
        }

        void printTotals() const {
            std::printf("| all | | | %s | %s | %s |\n", cells(all_.values).c_str(),
                        cells(all_.greeks).c_str(), totalsPass() ? "" : "FAILS");
        }

        bool passes() const { return everyFamilyPasses_ && totalsPass(); }

      private:
        // A study that judged few of its prices would pass for want of evidence.
        bool totalsPass() const {
            return all_.values.passes() && all_.greeks.passes() &&
                   all_.values.notJudged <= all_.values.judged();
        }

        static std::string cells(const Tally& tally) {
            char text[80];
            if (tally.judged() == 0)
                std::snprintf(text, sizeof text, "%zu | %zu | |", tally.figures, tally.notJudged);
            else
                std::snprintf(
                    text, sizeof text,
                    tally.worst < 100.0 ? "%zu | %zu | %.1f%% | %.2f" : "%zu | %zu | %.1f%% | %.2g",
                    tally.figures, tally.notJudged,
                    100.0 * (1.0 - Real(tally.missed) / Real(tally.judged())), tally.worst);
            return text;
        }

        void count(const Verdict& verdict, Tally Row::*tally) {
            (row_.*tally).add(verdict);
            (all_.*tally).add(verdict);
        }

        void addProblem(const Family& family, unsigned long seed) {
            const auto judge = [&](const std::string& what, const Estimate& found,
                                   const Estimate& exact) {
                const Verdict verdict = Verdict::of(found, exact);
                if (verdict.kind == Verdict::Kind::Missed)
                    std::fprintf(stderr,
                                 "%s, seed %lu, %s: %.12g +- %.2g for %.12g +- %.2g, ratio %.3g\n",
                                 family.name.c_str(), seed, what.c_str(), found.value, found.error,
                                 exact.value, exact.error, verdict.ratio);
                return verdict;
            };
            try {
                Random random(seed);
                const Trial trial = family.draw(random);
                row_.methods.insert(trial.found.method);
                count(judge(trial.found.method, {trial.found.value, trial.found.error},
                            {trial.exact, trial.exactError}),
                      &Row::values);
                for (const Trial::Greek& greek : trial.greeks)
                    count(judge(greek.name, greek.found, greek.exact), &Row::greeks);
            } catch (const std::exception& error) {
                std::fprintf(stderr, "%s, seed %lu: %s\n", family.name.c_str(), seed, error.what());
                count(Verdict::failure(), &Row::values);
            }
        }

        Row row_, all_;
        bool everyFamilyPasses_ = true;
    };

    //! A price that asks for all memory then throws, and counts as a failure.
    void limitMemory() {
#if __has_include(<sys/resource.h>)
        constexpr rlim_t mostBytes = 3000000000; // twice what a sweep may take
        rlimit limit{};
        if (getrlimit(RLIMIT_DATA, &limit) == 0 && limit.rlim_cur > mostBytes) {
            limit.rlim_cur = mostBytes;
            setrlimit(RLIMIT_DATA, &limit);
        }
#endif
    }

    //! All of them, if none is named.
    std::vector<Family> familiesNamed(const std::vector<std::string>& names) {
        std::vector<Family> all, chosen;
        for (const auto& more :
             {probabilityFamilies(), priceFamilies(), slopedFamilies(), greekFamilies(),
              sumFamilies(), localFamilies(), deskFamilies(), bucketFamilies(), scenarioFamilies(),
              exerciseFamilies(), stochasticFamilies()})
            all.insert(all.end(), more.begin(), more.end());
        std::string list;
        for (const Family& family : all)
            list += "\n  " + family.name;
        for (const std::string& name : names) {
            const auto family = std::find_if(all.begin(), all.end(),
                                             [&](const Family& f) { return f.name == name; });
            QL_REQUIRE(family != all.end(),
                       "there is no family called \"" << name << "\"; there are" << list);
            chosen.push_back(*family);
        }
        return names.empty() ? all : chosen;
    }

}

int main(int argc, char** argv) try {
    std::vector<Size> numbers;
    std::vector<std::string> names;
    for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc))
        if (!argument.empty() && argument.find_first_not_of("0123456789") == std::string::npos &&
            numbers.size() < 2)
            numbers.push_back(std::stoul(argument));
        else
            names.push_back(argument);
    const std::vector<Family> families = familiesNamed(names);
    Size shares = 0;
    for (const Family& family : families)
        shares += family.share;

    constexpr Size problemsPerShare = 5;
    const Size problems = !numbers.empty() ? numbers[0] : problemsPerShare * shares,
               firstSeed = numbers.size() > 1 ? numbers[1] : 1000000;

    limitMemory();
    setToday(0);
    Study study;
    Study::printHeader();
    for (const Family& family : families)
        study.run(family, std::max<Size>((family.share * problems + shares / 2) / shares, 1),
                  firstSeed);
    study.printTotals();
    return study.passes() ? 0 : 1;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 2;
}
