#include "fixtures/pairings.hpp"
#include "measure.hpp"
#include <cstdio>

namespace Fixtures {

    void benchmarkRepricing() {
        std::printf("| Drop-in | Our time | QuantLib's | Ratio (at most 3) |\n|---|---|---|---|\n");
        const Asset first(100.0, 0.25, 0.0, 0.04), second(95.0, 0.3, 0.02, 0.04);
        const auto book = [&] { return pairings(first, second, 0.5, Option::Call, 100.0, 360); };
        for (Size row = 0, rows = book().size(); row < rows; ++row) {
            // Only the instrument that is timed may observe the quote.
            const auto secondsFor = [&](ext::shared_ptr<Instrument> Pairing::*side) {
                constexpr int moves = 100;
                const ext::shared_ptr<Instrument> option = book()[row].*side;
                return timed([&] {
                           Real sum = 0.0;
                           for (int i = 0; i < moves; ++i) {
                               first.spot->setValue(99.5 + 0.01 * i);
                               sum += option->NPV();
                           }
                           return sum;
                       }).seconds /
                       moves;
            };
            const Real ours = secondsFor(&Pairing::ours), theirs = secondsFor(&Pairing::theirs);
            std::printf("| %s | %s | %s | %.1f |\n", book()[row].name.c_str(),
                        duration(ours).c_str(), duration(theirs).c_str(), ours / theirs);
        }
    }

}
