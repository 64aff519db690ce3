// Compares the reported error with the true one. Usage: [problems [first seed [family]]]
// Seeds below a million are for tuning and for finding faults. The others only judge.
#include "problems.hpp"
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <map>
#include <string>
#include <vector>

using namespace Fixtures;

namespace {

    struct Tally {
        void add(Real ratio) {
            ++problems;
            covered += ratio <= 1.0 ? 1 : 0;
            worst = ratio <= worst ? worst : ratio;
        }
        void print(const std::string& name) const {
            std::printf("| %s | %zu | %.1f%% | %.2f |\n", name.c_str(), problems,
                        100.0 * Real(covered) / Real(problems), worst);
        }
        // One miss in a short run says nothing of a rate.
        bool passes() const {
            return problems - covered <= std::max<Size>(problems / 100, 1) && worst <= 10.0;
        }

        Size problems = 0, covered = 0;
        Real worst = 0.0;
    };

    struct Study {
        void add(const Family& family, unsigned long seed) {
            Random random(seed);
            const Trial trial = family.draw(random);
            const auto judge = [&](const std::string& what, const Estimate& found,
                                   const Estimate& exact, Tally& total) {
                const Real miss = std::fabs(found.value - exact.value) - exact.error,
                           ratio = miss <= 0.0 ? 0.0 : miss / found.error;
                if (!(ratio <= 1.0))
                    std::printf("%s, seed %lu, %s: %.15g for %.15g, %.2f times the reported %.2g\n",
                                family.name, seed, what.c_str(), found.value, exact.value, ratio,
                                found.error);
                tallies[what].add(ratio);
                total.add(ratio);
            };
            judge(trial.found.method, {trial.found.value, trial.found.error},
                  {trial.exact, trial.exactError}, values);
            for (const auto& [found, exact] : trial.greeks)
                judge("Greeks: " + trial.found.method, found, exact, greeks);
        }

        std::map<std::string, Tally> tallies;
        Tally values, greeks;
    };

}

int main(int argc, char** argv) {
    const Size problems = argc > 1 ? std::stoul(argv[1]) : 3401,
               firstSeed = argc > 2 ? std::stoul(argv[2]) : 1000000;
    setToday(0);
    std::vector<Family> families = probabilityFamilies();
    for (const auto& more :
         {priceFamilies(), slopedFamilies(), greekFamilies(), sumFamilies(), localFamilies()})
        families.insert(families.end(), more.begin(), more.end());
    Size shares = 0;
    for (const Family& family : families)
        shares += family.share;

    Study study;
    for (const Family& family : families)
        for (Size i = 0; (argc <= 3 || std::string(argv[3]) == family.name) &&
                         i < family.share * problems / shares;
             ++i)
            try {
                study.add(family, firstSeed + i);
            } catch (const Error& error) {
                std::printf("%s, seed %zu: %s\n", family.name, firstSeed + i, error.what());
                study.tallies["refused"].add(HUGE_VAL);
            }

    std::printf(
        "| Method | Problems | Within the reported error | Worst ratio |\n|---|---|---|---|\n");
    bool passes = study.values.passes() && study.greeks.passes();
    for (const auto& [method, tally] : study.tallies) {
        tally.print(method);
        passes = passes && tally.passes();
    }
    study.values.print("all values");
    study.greeks.print("all Greeks");
    return passes ? 0 : 1;
}
