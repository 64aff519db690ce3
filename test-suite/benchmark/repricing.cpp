#include "fixtures/pairings.hpp"
#include "measure.hpp"
#include <cstdio>
#include <vector>

namespace Fixtures {

    void benchmarkRepricing() {
        std::printf("| Drop-in | Our time | QuantLib's | Ratio |\n|---|---|---|---|\n");
        constexpr int moves = 100;
        // Each instrument has a quote of its own, which nothing else observes.
        struct Side {
            Side(Size row, ext::shared_ptr<Instrument> Pairing::*which)
            : option(book(stock)[row].*which) {}
            Real operator()() const {
                Real sum = 0.0;
                for (int i = 0; i < moves; ++i) {
                    stock.spot->setValue(99.5 + 0.01 * i);
                    sum += option->NPV();
                }
                return sum;
            }
            static std::vector<Pairing> book(const Asset& first) {
                return pairings(first, Asset(95.0, 0.3, 0.02, 0.04), 0.5, Option::Call, 100.0, 360);
            }

            Asset stock{100.0, 0.25, 0.0, 0.04};
            ext::shared_ptr<Instrument> option;
        };
        const std::vector<Pairing> names = Side::book(Side(0, &Pairing::ours).stock);
        for (Size row = 0; row < names.size(); ++row) {
            const auto runs = timedInTurns(Side(row, &Pairing::ours), Side(row, &Pairing::theirs));
            const Real ours = runs.first.seconds / moves, theirs = runs.second.seconds / moves;
            std::printf("| %s | %s | %s | %.1f |\n", names[row].name.c_str(),
                        duration(ours).c_str(), duration(theirs).c_str(), ours / theirs);
        }
    }

}
