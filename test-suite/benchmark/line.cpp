// One asset under a smile: a vanilla against finite differences, and the cost of many dividends.
#include "../fixtures/chains.hpp"
#include "../fixtures/localmarkets.hpp"
#include "../fixtures/trades.hpp"
#include "measure.hpp"
#include <cstdio>
#include <optional>
#include <ql_mbinary/qlmbinary.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>

namespace Fixtures {

    namespace {

        struct FdGrid {
            Size times, prices;
        };

        //! The smallest of a few shapes that meets the tolerance; empty if none does.
        std::optional<FdGrid> smallestGrid(const std::function<Real(FdGrid)>& errorOn,
                                           Real tolerance) {
            constexpr Size mostPrices = 2000;
            std::optional<FdGrid> best;
            for (Size pricesPerTime : {1, 3}) {
                // One grid may be near by luck, so the next two must be as well.
                FdGrid first{};
                Size near = 0;
                for (Size n = 20; near < 3 && n < mostPrices; n += n / 4) {
                    const FdGrid grid{n / pricesPerTime, n};
                    near = errorOn(grid) <= tolerance ? near + 1 : 0;
                    first = near == 1 ? grid : first;
                }
                if (near == 3 && (!best || first.times * first.prices < best->times * best->prices))
                    best = first;
            }
            return best;
        }

        void raceVanilla(const char* name, const VolatilityFunction& surface) {
            MadeUpChain chain;
            chain.surface = surface;
            const Process process = fitSmile(chain.quotes(), chain.termsWithCurves()).process();
            // A market of its own each time, so that nothing is kept.
            const auto ours = [&](Real tolerance) {
                return optionOn(BlackScholesMarket(process).withLocalVolatility(),
                                european(Option::Put, asset(0), 100.0, day(365)),
                                Tolerance::absolute(tolerance))
                    .NPV();
            };
            const auto theirs = [&](FdGrid grid) {
                return with<FdBlackScholesVanillaEngine>(
                           VanillaOption(plain(Option::Put, 100.0), expiring(365)), process,
                           grid.times, grid.prices, 0, FdmSchemeDesc::Douglas(), true)
                    .NPV();
            };
            const Real exact = ours(1e-7);
            for (Real tolerance : {1e-2, 1e-3, 1e-4}) {
                const std::optional<FdGrid> enough = smallestGrid(
                    [&](FdGrid grid) { return std::fabs(theirs(grid) - exact); }, tolerance);
                const FdGrid grid = enough.value_or(FdGrid{800, 800});
                const auto [own, other] =
                    timedInTurns([&] { return ours(tolerance); }, [&] { return theirs(grid); });
                std::printf("| %s | %.0e | %.0e | %s | %zu x %zu%s | %.0e | %s | %.3g |\n", name,
                            tolerance, std::fabs(own.value - exact), duration(own.seconds).c_str(),
                            grid.times, grid.prices, enough ? "" : ", and no grid meets it",
                            std::fabs(other.value - exact), duration(other.seconds).c_str(),
                            other.seconds / own.seconds);
                std::fflush(stdout);
            }
        }

        using Schedule = std::vector<std::pair<Integer, Real>>;
        using MarketMaker = std::function<BlackScholesMarket()>;

        void printDividendCost(const char* name,
                               const std::function<MarketMaker(const Schedule&)>& marketWith) {
            Schedule monthly;
            for (Integer month = 1; month <= 59; ++month)
                monthly.emplace_back(30 * month + 7, 0.2);
            const MarketMaker without = marketWith({}), paying = marketWith(monthly);
            for (const auto& trade :
                 {std::pair("put", european(Option::Put, asset(0), 100.0, day(1820))),
                  std::pair("note", quarterlyNote({100.0}, 20))}) {
                std::printf("| %s | %s |", name, trade.first);
                for (const Tolerance& tolerance : {Tolerance(), Tolerance::absolute(1e-3)}) {
                    const auto [many, none] = timedInTurns(
                        [&] { return optionOn(paying(), trade.second, tolerance).NPV(); },
                        [&] { return optionOn(without(), trade.second, tolerance).NPV(); });
                    std::printf(" %s | %.1f |", duration(many.seconds).c_str(),
                                many.seconds / none.seconds);
                }
                std::printf("\n");
                std::fflush(stdout);
            }
        }

    }

    void benchmarkLine() {
        std::printf("| Smile | Tolerance | Our error | Our time | QuantLib's times x prices | Its "
                    "error | Its time | "
                    "Faster by |\n|---|---|---|---|---|---|---|---|\n");
        raceVanilla("mild", ssvi(0.22, -0.3, 0.35));
        raceVanilla("steep", ssvi(0.22, -0.6, 1.0));

        std::printf("\n| Volatility | Trade | With 59 dividends, by default | Over none | At 1e-3 "
                    "| Over none "
                    "|\n|---|---|---|---|---|---|\n");
        const Process flat = Asset(100.0, 0.25, 0.0, 0.03).process;
        // With no cash at all it would be another method.
        printDividendCost("flat", [&](const Schedule& dividends) {
            const DividendSchedule paid =
                cashDividends(dividends.empty() ? Schedule{{900, 1e-9}} : dividends);
            return [=] { return BlackScholesMarket(flat).withDividends(0, paid); };
        });
        printDividendCost("fitted", [](const Schedule& dividends) {
            MadeUpChain chain;
            chain.expiries = {30, 91, 182, 365, 730, 1095, 1460, 1825};
            chain.dividends = dividends;
            return [smile = fitSmile(chain.quotes(), chain.termsWithCurves())] {
                return BlackScholesMarket(smile).withLocalVolatility();
            };
        });
        printDividendCost("implied", [&](const Schedule& dividends) {
            return [process = withImpliedVolatility(flat, marketLike(0.25, 0.7)),
                    paid = cashDividends(dividends)] {
                return BlackScholesMarket(process).withDividends(0, paid).withLocalVolatility();
            };
        });
    }

}
