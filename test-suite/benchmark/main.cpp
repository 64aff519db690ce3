// Ratios to a peer in one run, on one thread. Arguments name the tables to print.
// In the tables listed, day, notes and stochastic, each --row=TEXT picks the rows whose names hold
// that text.
#include "measure.hpp"
#include <algorithm>
#include <cstdio>
#include <string>
#include <utility>
#include <vector>

int main(int argc, char** argv) {
    using namespace Fixtures;
    const std::vector<std::pair<std::string, void (*)()>> tables{
        {"listed", benchmarkListed},
        {"book", benchmarkBook},

        {"notes", benchmarkNotes},
        {"exercise", benchmarkEarlyExercise},
        {"sums", benchmarkSums},
        {"smile", benchmarkSmile},
        {"line", benchmarkLine},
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
        {"regression", benchmarkRegression},
        {"day", benchmarkDeskDay},
        {"stochastic", benchmarkStochastic},
        {"curves", printCurves},
        {"ladder", printLadder},
        {"references", printReferences}};
    const std::string rowOption = "--row=";
    std::vector<std::string> wanted, rows;
    for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc))
        if (argument.rfind(rowOption, 0) == 0)
            rows.push_back(argument.substr(rowOption.size()));
        else
            wanted.push_back(argument);
    pickRows(rows);
    const bool namesNone = wanted.empty();
    for (Size i = 0; namesNone && i + 4 < tables.size(); ++i)
        wanted.push_back(tables[i].first);
    setToday(0);
    for (const std::string& name : wanted) {
        const auto table = std::find_if(tables.begin(), tables.end(),
                                        [&](const auto& t) { return t.first == name; });
        if (table == tables.end()) {
            std::string names;
            for (const auto& known : tables)
                names += (names.empty() ? "" : ", ") + known.first;
            std::fprintf(stderr, "a table must be one of %s: %s given\n", names.c_str(),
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
