// Ratios to a peer in one run, on one thread. Arguments name the tables to print.
#include "measure.hpp"
#include <algorithm>
#include <cstdio>
#include <string>
#include <utility>
#include <vector>

int main(int argc, char** argv) {
    using namespace Fixtures;
    const std::vector<std::pair<std::string, void (*)()>> tables{
        {"notes", benchmarkNotes},
        {"exercise", benchmarkEarlyExercise},
        {"sums", benchmarkSums},
        {"smile", benchmarkSmile},
        {"fit", benchmarkFit},
        {"prices", benchmarkPrices},
        {"rival", benchmarkRival},
        {"scaling", benchmarkScaling},
        {"greeks", benchmarkGreeks},
        {"threads", benchmarkThreads},
        {"repricing", benchmarkRepricing},
        {"probabilities", benchmarkProbabilities},
        {"tails", benchmarkTails},
        {"controls", benchmarkControls},
        {"curves", printCurves},
        {"ladder", printLadder},
        {"references", printReferences}};
    std::vector<std::string> wanted(argv + 1, argv + argc);
    for (Size i = 0; argc == 1 && i + 3 < tables.size(); ++i)
        wanted.push_back(tables[i].first);
    setToday(0);
    for (const std::string& name : wanted) {
        const auto table = std::find_if(tables.begin(), tables.end(),
                                        [&](const auto& t) { return t.first == name; });
        if (table == tables.end()) {
            std::fprintf(stderr,
                         "a table must be notes, exercise, sums, smile, fit, prices, rival, "
                         "scaling, greeks, "
                         "threads, repricing, probabilities, tails, controls, curves, ladder or "
                         "references: %s given\n",
                         name.c_str());
            return 2;
        }
        useThreads(1);
        table->second();
        std::printf("\n");
        std::fflush(stdout);
    }
    return 0;
}
