// The markets that desks have, under each method. One asset decides the value, so that a plain
// solver can judge the sweep of several assets and the paths too.
#include "fixtures/chains.hpp"
#include "flatmarket.hpp"
#include "randomnote.hpp"
#include "tally.hpp"
#include <ql_mbinary/pricingengines/vanillaengine.hpp>
#include <algorithm>
#include <cmath>
#include <optional>

namespace Fixtures {

    namespace {

        using Dividends = std::vector<std::pair<Integer, Real>>;
        using Days = std::vector<Integer>;
        using Kind = RandomNote::Kind;

        //! One asset, as the library reads it and as the solver does.
        struct DeskAsset {
            //! Under the last two, vega and rho move a local volatility that the solver holds.
            enum class Smile { None, Given, Implied, Fitted };

            //! With a second asset, if there is a correlation.
            BlackScholesMarket market(std::optional<Real> correlation = {}) const {
                BlackScholesMarket result =
                    correlation ? Market::of({process, Asset(100.0, 0.2, 0.01, plain.rate).process},
                                             *correlation)
                                      .market()
                                : BlackScholesMarket(process);
                if (smile != Smile::Fitted)
                    result = result.withDividends(0, cashDividends(plain.dividends));
                return smile == Smile::None ? result : result.withLocalVolatility();
            }
            bool holdsLocalVolatility() const {
                return smile == Smile::None || smile == Smile::Given;
            }

            //! At a rate of zero, choices tie over a range of prices, and the value may kink.
            bool hasRho() const { return holdsLocalVolatility() && plain.rate != 0.0; }

            Process process;
            PlainAsset plain;
            Smile smile;
            Real finestTolerance = 1e-7 * plain.spot;
        };

        //! Draws an asset for a trade that has fixings on those days.
        using DrawAsset = DeskAsset (*)(Random&, const Days&);

        DeskAsset lognormal(Random& random, Real spot, Volatility volatility, Dividends dividends) {
            const Rate rate = random.chance(0.2) ? 0.0 : random.between(0.0, 0.07),
                       yield = random.chance(0.5) ? 0.0 : random.between(0.0, 0.02);
            return {
                Asset(spot, volatility, yield, rate).process,
                {spot, rate, yield, [=](Time, Real) { return volatility; }, std::move(dividends)},
                DeskAsset::Smile::None};
        }

        DeskAsset withSmile(DeskAsset asset, const Process& process) {
            asset.process = process;
            asset.plain.volatility = [local = process->localVolatility()](Time t, Real price) {
                return local->localVol(t, price, true);
            };
            asset.smile = DeskAsset::Smile::Given;
            return asset;
        }

        //! Quarterly or yearly, and each within a fifth of its share of the year's amount.
        Dividends regular(Random& random, Real perYear, Integer until) {
            const Integer gap = random.chance(0.6) ? 91 : 364;
            Dividends dividends;
            for (Integer exDay = random.integer(1, std::min(80, until)); exDay <= until;
                 exDay += gap)
                dividends.emplace_back(exDay, perYear * random.between(0.8, 1.2) * gap / 364.0);
            return dividends;
        }

        //! Lognormal, CEV or bumpy, and often with ordinary dividends.
        DeskAsset ordinary(Random& random, const Days& days) {
            const Integer kind = random.integer(0, 2);
            const Volatility sigma = random.scale(0.15, 0.35);
            const Real perYear = random.between(1.0, 4.0);
            DeskAsset asset =
                lognormal(random, 100.0, sigma,
                          kind == 0 || random.chance(0.6) ? regular(random, perYear, days.back())
                                                          : Dividends());
            if (kind == 0)
                return asset;
            if (kind == 1)
                return withSmile(asset,
                                 cev(Asset(100.0, sigma, asset.plain.yield, asset.plain.rate),
                                     random.between(0.2, 1.0)));
            for (Integer k = 1; k <= 12; ++k)
                asset.plain.knots.push_back(90.0 * k);
            const Real bumps = random.between(0.02, 0.25);
            const auto surface = bumpySurface(sigma, bumps, random.integer(1, 1000));
            surface->enableExtrapolation();
            asset.finestTolerance = 1e-3; // finer ones are refused, for the surface's roughness
            return withSmile(asset, withLocalVolatility(asset.process, surface));
        }

        //! An earnings day each quarter, with a move of 3% to 12%.
        DeskAsset lumpy(Random& random, const Days& days) {
            const Volatility sigma = random.scale(0.15, 0.4);
            const Real move = random.between(0.03, 0.12);
            const Integer first = random.integer(2, std::min(90, days.back()));
            DeskAsset asset = lognormal(random, random.between(70.0, 110.0), sigma, {});
            asset.process =
                withVolatility(asset.process, withEarnings(sigma, move, first, days.back()));
            for (Integer d = first; d <= days.back(); d += 91)
                asset.plain.knots.insert(asset.plain.knots.end(), {d - 1.0, Real(d)});
            asset.plain.volatility = [=](Time t, Real) {
                const bool isEarnings = (Integer(std::ceil(360.0 * t)) - first) % 91 == 0;
                return std::sqrt(sigma * sigma + (isEarnings ? 360.0 * move * move : 0.0));
            };
            asset.smile = DeskAsset::Smile::Implied;
            return asset;
        }

        //! It has lost most of its price, and its dividends have not been cut.
        DeskAsset crashed(Random& random, const Days& days) {
            const Real spot = random.scale(4.0, 25.0), perYear = random.between(3.0, 10.0);
            const Volatility sigma = random.between(0.4, 0.9);
            return lognormal(random, spot, sigma, regular(random, perYear, days.back()));
        }

        DeskAsset largeDividends(Random& random, const Days& days) {
            const Real spot = random.between(60.0, 110.0), share = random.scale(0.06, 0.4);
            const Volatility sigma = random.scale(0.2, 0.6);
            return lognormal(random, spot, sigma, regular(random, share * spot, days.back()));
        }

        //! From a week before a fixing to two days after it.
        DeskAsset exDatesBesideFixings(Random& random, const Days& days) {
            Dividends dividends;
            for (Integer fixingDay : days)
                if (fixingDay == days.back() || random.chance(0.5)) {
                    const Integer exDay = fixingDay + random.integer(-7, 2);
                    dividends.emplace_back(exDay, random.scale(0.3, 3.0));
                }
            return lognormal(random, 100.0, random.scale(0.12, 0.45), dividends);
        }

        //! Fitted to a chain with an index's skew, and half the time with dividends.
        DeskAsset fitted(Random& random, const Days& days) {
            MadeUpChain chain;
            const Volatility level = random.scale(0.14, 0.35);
            const Real correlation = random.between(-0.75, -0.2);
            chain.surface = ssvi(level, correlation, random.between(0.5, 1.1));
            chain.expiries = {30, 91, 182, 365, 730};
            chain.strikesEach = 11;
            if (random.chance(0.5))
                chain.dividends = regular(random, 2.0, 730);
            const Process process = fitSmile(chain.quotes(), chain.termsWithCurves()).process();
            DeskAsset asset = withSmile(
                {process, {100.0, chain.rate, chain.yield, {}, chain.dividends, {}, 365.0}, {}},
                process);
            asset.smile = DeskAsset::Smile::Fitted;
            asset.plain.knots = jumpsOf(asset.plain, days.back());
            return asset;
        }

        Trial againstSolver(const MBinaryOption& option, const DeskAsset& asset,
                            const RandomNote& note) {
            const Priced found = priced(option);
            const GreekErrors errors = option.greekErrors();
            const CrankNicolson solver(asset.plain, note.plainTrade());
            const CrankNicolson::Solution exact = solver.solve(referenceShare * found.error);
            Trial trial{found,
                        exact.value.value,
                        exact.value.error,
                        {{"delta", {option.deltas()[0], errors.deltas[0]}, exact.delta},
                         {"gamma", {option.gammas()[0][0], errors.gammas[0][0]}, exact.gamma},
                         {"theta", {option.theta(), errors.theta}, exact.theta}}};
            if (asset.holdsLocalVolatility())
                trial.greeks.push_back(
                    {"vega", {option.vegas()[0], errors.vegas[0]}, solver.vega()});
            if (asset.hasRho())
                trial.greeks.push_back({"rho", {option.rho(), errors.rho}, solver.rho()});
            return trial;
        }

        Trial onALine(Random& random, DrawAsset drawAsset) {
            const RandomNote note(
                random, {Kind::Autocallable, Kind::Callable, Kind::BermudanPut, Kind::KnockOutCall},
                8);
            const DeskAsset own = drawAsset(random, note.days);
            return againstSolver(optionOn(own.market(), note.contract(asset(0)),
                                          anyTolerance(random, own.finestTolerance, 2e-2)),
                                 own, note);
        }

        // A second asset that is never the worst sends the note to the grid.
        Trial onAGrid(Random& random, DrawAsset drawAsset) {
            const RandomNote note(random, {Kind::Autocallable, Kind::Autocallable, Kind::Callable},
                                  8);
            const DeskAsset own = drawAsset(random, note.days);
            const BlackScholesMarket market = own.market(random.between(0.0, 0.8));
            return againstSolver(optionOn(market,
                                          note.contract(worstOf({asset(0), performance(1, 1e-6)})),
                                          Tolerance::absolute(random.scale(3e-3, 5e-2))),
                                 own, note);
        }

        // A trace of a second asset makes it a basket, which only paths can price.
        Trial onPaths(Random& random, DrawAsset drawAsset) {
            const RandomNote note(random, {Kind::Autocallable, Kind::KnockOutCall}, 8);
            const DeskAsset own = drawAsset(random, note.days);
            const BlackScholesMarket market = own.market(random.between(0.0, 0.8));
            const Underlying level = [](const Date& date) {
                return fixing(0, date) + 1e-11 * fixing(1, date);
            };
            return againstSolver(optionOn(market, note.contract(level),
                                          Tolerance::absolute(random.scale(2e-2, 0.2))),
                                 own, note);
        }

        // A drop-in reports no error for its Greeks. Each is held to a share of its size at the
        // money instead: a thousandth, or a hundredth for gamma and theta.
        Trial american(Random& random, DrawAsset drawAsset) {
            const auto days = Integer(random.scale(20.0, 730.0));
            const DeskAsset own = drawAsset(random, {days});
            const Real spot = own.plain.spot, years = days / own.plain.daysPerYear,
                       deviation = own.plain.volatility(1e-9, spot) * std::sqrt(years),
                       strike = spot * std::exp(deviation * random.between(-1.2, 1.2));
            const Option::Type type = random.chance(0.5) ? Option::Call : Option::Put;
            const VanillaOption option = with<MBinaryVanillaEngine>(
                VanillaOption(plain(type, strike),
                              ext::make_shared<AmericanExercise>(day(0), day(days))),
                own.market(), Tolerance::absolute(random.scale(own.finestTolerance, 1e-4 * spot)));
            const Priced found = priced(option);
            const CrankNicolson solver(own.plain, PlainTrade::american(type, strike, days));
            const CrankNicolson::Solution exact = solver.solve(referenceShare * found.error);
            const Real density = 1.0 / std::sqrt(2.0 * M_PI);
            Trial trial{
                found,
                exact.value.value,
                exact.value.error,
                {{"delta", {option.delta(), 1e-3 * 0.5}, exact.delta},
                 {"gamma", {option.gamma(), 1e-2 * density / (spot * deviation)}, exact.gamma},
                 {"theta",
                  {option.theta(), 1e-2 * 0.5 * density * spot * deviation / years},
                  exact.theta}}};
            if (own.holdsLocalVolatility())
                trial.greeks.push_back({"vega",
                                        {option.vega(), 1e-3 * density * spot * std::sqrt(years)},
                                        solver.vega()});
            if (own.hasRho())
                trial.greeks.push_back(
                    {"rho", {option.rho(), 1e-3 * 0.5 * spot * years}, solver.rho()});
            return trial;
        }

    }

    std::vector<Family> deskFamilies() {
        const std::vector<std::pair<std::string, DrawAsset>> markets{
            {"ordinary", ordinary},
            {"lumpy", lumpy},
            {"crashed", crashed},
            {"large dividends", largeDividends},
            {"ex-dates", exDatesBesideFixings},
            {"fitted", fitted}};
        std::vector<Family> families;
        for (const auto& market : markets) {
            const auto add = [&](const char* method, const char* judge, Size share,
                                 Trial (*draw)(Random&, DrawAsset)) {
                families.push_back({market.first + " " + method, judge, share,
                                    [draw, drawAsset = market.second](Random& random) {
                                        return draw(random, drawAsset);
                                    }});
            };
            add("line", "Crank-Nicolson", 11, onALine);
            add("american", "Crank-Nicolson; Greeks against fixed allowances", 18, american);
            add("grid", "Crank-Nicolson, on the one asset that matters", 12, onAGrid);
            add("paths", "Crank-Nicolson, on the one asset that matters", 14, onPaths);
        }
        return families;
    }

}
