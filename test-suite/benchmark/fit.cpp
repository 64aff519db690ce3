// The fit of a smile, against QuantLib's Andreasen-Huge interpolation of the Euro Stoxx table.
#include "../fixtures/chains.hpp"
#include "measure.hpp"
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugevolatilityinterpl.hpp>
#include <ql/termstructures/volatility/equityfx/andreasenhugevolatilityadapter.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>
#include <cstdio>

namespace Fixtures {

    namespace {

        //! In volatility points, as a root mean square.
        Real missOf(const PublishedQuotes& table,
                    const std::function<Volatility(const Date&, Real)>& fitted) {
            Real squares = 0.0;
            for (const auto& [date, strike, volatility] : table.quotes)
                squares += std::pow(fitted(date, strike) - volatility, 2.0);
            return 100.0 * std::sqrt(squares / Real(table.quotes.size()));
        }

        ext::shared_ptr<AndreasenHugeVolatilityInterpl>
        andreasenHuge(const PublishedQuotes& table) {
            AndreasenHugeVolatilityInterpl::CalibrationSet quotes;
            for (const auto& [date, strike, volatility] : table.quotes)
                quotes.emplace_back(
                    ext::make_shared<VanillaOption>(
                        plain(strike < table.spot ? Option::Put : Option::Call, strike),
                        ext::make_shared<EuropeanExercise>(date)),
                    ext::make_shared<SimpleQuote>(volatility));
            const Handle<YieldTermStructure> none = flatRate(0.0, Actual365Fixed(), table.date);
            auto fit = ext::make_shared<AndreasenHugeVolatilityInterpl>(quotes, quoteOf(table.spot),
                                                                        none, none);
            fit->calibrationError();
            return fit;
        }

        //! Forty expiries from two days to four years, each middle off by up to a fifth of its
        //! spread.
        std::vector<OptionQuote> noisyChain(Size quotes) {
            MadeUpChain chain;
            chain.expiries.clear();
            for (Integer n = 1; n <= 40; ++n)
                chain.expiries.push_back(2 * n + n * n * n / 46);
            chain.strikesEach = quotes / 80;
            chain.below = 4.0;
            std::vector<OptionQuote> result = chain.quotes();
            const MersenneTwisterUniformRng random(1);
            for (OptionQuote& quote : result) {
                const Real middle = quote.ask - chain.halfSpread, half = 0.001 + 0.005 * middle,
                           move = 0.4 * half * (2.0 * random.nextReal() - 1.0);
                quote.bid = std::max(middle + move - half, 0.0);
                quote.ask = middle + move + half;
            }
            return result;
        }

        void raceQuoteVegas() {
            const FittedSmile smile = fitSmile(noisyChain(8000), {100.0});
            std::printf("\n| Assets of a note on that chain, at 1e-2 | Price | Its Greeks, with "
                        "quote vegas |\n|---|---|---|\n");
            for (Size assets : {1, 3}) {
                Matrix correlation(assets, assets, 0.8);
                for (Size a = 0; a < assets; ++a)
                    correlation[a][a] = 1.0;
                // A market keeps its tables, so each run has a new one.
                const auto note = [&] {
                    return optionOn(
                        BlackScholesMarket(std::vector<FittedSmile>(assets, smile), correlation)
                            .withLocalVolatility(),
                        quarterlyNote(std::vector<Real>(assets, 100.0), 8),
                        Tolerance::absolute(1e-2));
                };
                const Timed price = timed([&] { return note().NPV(); }),
                            greeks = timed([&] {
                                const MBinaryOption option = note();
                                Real sum = allGreeks(option);
                                for (Size a = 0; a < assets; ++a)
                                    sum += option.quoteVegas(a)[0];
                                return sum;
                            });
                std::printf("| %zu | %s | %s |\n", assets, duration(price.seconds).c_str(),
                            duration(greeks.seconds - price.seconds).c_str());
            }
        }

    }

    void benchmarkFit() {
        const PublishedQuotes table = sx5eQuotes();
        Settings::instance().evaluationDate() = table.date;
        const auto [own, peer] =
            timedInTurns([&] { return fitSmile(quotesOf(table), termsOf(table)).spot(); },
                         [&] { return andreasenHuge(table)->fwd(1.0); });
        const FittedSmile smile = fitSmile(quotesOf(table), termsOf(table));
        const AndreasenHugeVolatilityAdapter theirs(andreasenHuge(table));
        std::printf("| Quotes | Fit | Time | Of Andreasen-Huge's | Peak memory | Result "
                    "|\n|---|---|---|---|---|---|\n");
        std::printf("| Euro Stoxx, 155 | Andreasen-Huge | %s | 1 | | %.3f points off |\n",
                    duration(peer.seconds).c_str(),
                    missOf(table, [&](const Date& date, Real strike) {
                        return theirs.blackVol(date, strike, true);
                    }));
        std::printf("| Euro Stoxx, 155 | ours | %s | %.2f | | %.3f points off |\n",
                    duration(own.seconds).c_str(), own.seconds / peer.seconds,
                    missOf(table, [&](const Date& date, Real strike) {
                        return smile.volatility(date, strike);
                    }));
        setToday(0);
        for (Size count : {800, 8000, 80000}) {
            const std::vector<OptionQuote> quotes = noisyChain(count);
            const auto inside = [&] {
                const FittedSmile fit = fitSmile(quotes, {100.0});
                return Real(std::count_if(fit.report().begin(), fit.report().end(),
                                          [](const FittedQuote& row) { return row.inside; })) /
                       Real(count);
            };
            const Timed chain = timed(inside);
            std::printf(
                "| made up, %zu on 40 expiries | ours | %s | %.2f | %.0f MB | %.1f%% inside |\n",
                count, duration(chain.seconds).c_str(), chain.seconds / peer.seconds,
                peakMegabytes(inside), 100.0 * chain.value);
        }
        raceQuoteVegas();
    }

}
