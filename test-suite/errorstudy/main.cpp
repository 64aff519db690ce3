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

    Real ratioOf(const Family& family, unsigned long seed, std::string& method) {
        Random random(seed);
        const auto [found, exact] = family.draw(random);
        const Real miss = std::fabs(found.value - exact),
                   ratio = miss == 0.0 ? 0.0 : miss / found.error;
        method = found.method;
        if (!(ratio <= 1.0))
            std::printf("%s, seed %lu, by %s: %.15g for %.15g, %.2f times the reported %.2g\n",
                        family.name, seed, method.c_str(), found.value, exact, ratio, found.error);
        return ratio;
    }

}

int main(int argc, char** argv) {
    const Size problems = argc > 1 ? std::stoul(argv[1]) : 3000,
               firstSeed = argc > 2 ? std::stoul(argv[2]) : 1000000;
    setToday(0);
    std::vector<Family> families = probabilityFamilies();
    for (const auto& more : {priceFamilies(), slopedFamilies()})
        families.insert(families.end(), more.begin(), more.end());

    std::map<std::string, Tally> tallies;
    Tally all;
    for (const Family& family : families)
        for (Size i = 0; (argc <= 3 || std::string(argv[3]) == family.name) &&
                         i < family.share * problems / 100;
             ++i) {
            std::string method = "refused";
            Real ratio = HUGE_VAL;
            try {
                ratio = ratioOf(family, firstSeed + i, method);
            } catch (const Error& error) {
                std::printf("%s, seed %zu: %s\n", family.name, firstSeed + i, error.what());
            }
            tallies[method].add(ratio);
            all.add(ratio);
        }

    std::printf(
        "| Method | Problems | Within the reported error | Worst ratio |\n|---|---|---|---|\n");
    bool passes = all.passes();
    for (const auto& [method, tally] : tallies) {
        tally.print(method);
        passes = passes && tally.passes();
    }
    all.print("all");
    return passes ? 0 : 1;
}
