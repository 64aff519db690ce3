#include "fixtures/listedmarket.hpp"
#include "fixtures/localmarkets.hpp"
#include "measure.hpp"
#include <cstdio>

namespace Fixtures {

    namespace {

        constexpr Integer bookSize = 20;

        //! The first is the note itself. The others have lower barriers and other coupons.
        Contract variantOf(const DeskNote& note, Integer place) {
            AutocallTerms terms = note.terms();
            terms.knockInLevel *= 1.0 - 0.005 * place;
            for (auto& observation : terms.observations) {
                observation.couponLevel *= 1.0 - 0.004 * place;
                observation.coupon *= 1.0 - 0.01 * place;
            }
            return autocallable(worstOfHundred(note.assets), terms);
        }

        Real bookOnNewMarket(const DeskNote& note, Integer size) {
            const BlackScholesMarket market = listedMarket();
            Real sum = 0.0;
            for (Integer place = 0; place < size; ++place)
                sum += optionOn(market, variantOf(note, place), Tolerance::absolute(1e-2)).NPV();
            return sum;
        }

    }

    void benchmarkBook() {
        std::printf("| Book of %d | First note | Each later one | Share of the first "
                    "|\n|---|---|---|---|\n",
                    bookSize);
        for (const DeskNote& note : listedNotes()) {
            const Real first = timed([&] { return bookOnNewMarket(note, 1); }).seconds,
                       later = (timed([&] { return bookOnNewMarket(note, bookSize); }).seconds -
                                first) /
                               (bookSize - 1);
            std::printf("| %s | %s | %s | %.0f%% |\n", note.name, duration(first).c_str(),
                        duration(later).c_str(), 100.0 * later / first);
            std::fflush(stdout);
        }
    }

}
