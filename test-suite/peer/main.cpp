// The C++ side of the Python tests and benchmark. A trade is read from standard input as JSON.
//   qlmbinary-peer product [NAME] | price MARKET [TOLERANCE] | time MARKET
#include "fixtures/catalogue.hpp"
#include "fixtures/localmarkets.hpp"
#include <ql_mbinary/storage/json.hpp>
#include <ql/math/interpolations/bicubicsplineinterpolation.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/time/calendars/target.hpp>
#include <ql/time/daycounters/actual360.hpp>
#include <ql/time/daycounters/business252.hpp>
#include <ql/time/daycounters/thirty360.hpp>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <iterator>

using namespace Fixtures;

namespace {

    Process smiling(const Process& process) {
        const std::vector<Date> dates{day(90), day(180), day(360), day(720)};
        const std::vector<Real> strikes{5.0, 60.0, 100.0, 150.0, 300.0, 1000.0};
        Matrix volatilities(strikes.size(), dates.size());
        for (Size i = 0; i < strikes.size(); ++i)
            for (Size j = 0; j < dates.size(); ++j)
                volatilities[i][j] = 0.25 - 0.0001 * strikes[i] + 0.003 * Real(j);
        const auto surface = ext::make_shared<BlackVarianceSurface>(
            day(0), TARGET(), dates, strikes, volatilities, Actual360());
        surface->setInterpolation<Bicubic>();
        return withVolatility(process, Handle<BlackVolTermStructure>(surface));
    }

    BlackScholesMarket marketCalled(const std::string& name) {
        const Market flat = referenceMarket(3);
        const Process first = flat.processes[0];
        if (name == "flat")
            return flat.market();
        if (name == "sloped")
            return slopedMarket(3).market();
        if (name == "clocks")
            return BlackScholesMarket(ext::make_shared<BlackScholesMertonProcess>(
                                          quoteOf(100.0), flatRate(0.01, Actual360(), day(-3)),
                                          flatRate(0.04, Thirty360(Thirty360::BondBasis)),
                                          flatVolatility(0.25, Business252(TARGET()))))
                .withSpotLag(0, 2, TARGET());
        if (name == "quanto")
            return flat.market()
                .withDiscountCurve(flatRate(0.02, Actual360()))
                .withQuanto(1, volatilityCurve({180, 720}, {0.1, 0.12}), quoteOf(0.3));
        if (name == "strike")
            return BlackScholesMarket(smiling(first)).withVolatilityStrike(0, 80.0);
        DividendSchedule dividends = cashDividends({{45, 1.5}, {225, 1.0}});
        dividends.push_back(ext::make_shared<FractionalDividend>(0.01, day(300)));
        if (name == "dividends")
            return flat.market().withDividends(0, dividends);
        if (name == "implied")
            return BlackScholesMarket(smiling(first))
                .withLocalVolatility()
                .withDividends(0, dividends);
        if (name == "local")
            return BlackScholesMarket(withLocalVolatility(first, ext::make_shared<LocalConstantVol>(
                                                                     day(0), 0.31, Actual360())))
                .withLocalVolatility()
                .withDividends(0, dividends);
        QL_REQUIRE(name == "cev", "there is no market called " << name);
        return cev(flat);
    }

    template <class Numbers>
    void print(const char* name, const Numbers& numbers) {
        std::cout << name;
        for (Real number : numbers)
            std::cout << ' ' << number;
        std::cout << '\n';
    }

    void printResults(const MBinaryOption& option) {
        const std::vector<Period> pillars{3 * Months, 1 * Years};
        print("value", Array(1, option.NPV()));
        print("error", Array(1, option.errorEstimate()));
        print("deltas", option.deltas());
        print("gammas", option.gammas());
        print("vegas", option.vegas());
        print("dividend_rhos", option.dividendRhos());
        print("correlation_sensitivities", option.correlationSensitivities());
        print("rho", Array(1, option.rho()));
        print("theta", Array(1, option.theta()));
        print("vega_errors", option.greekErrors().vegas);
        print("vega_buckets", option.vegaBuckets(0, pillars, {80.0, 100.0, 120.0}));
        print("rho_buckets", option.rhoBuckets(pillars));
        print("dividend_sensitivities", option.dividendSensitivities(0));
    }

    //! The least time of a repricing, over batches.
    Real secondsToReprice(MBinaryOption& option) {
        using Clock = std::chrono::steady_clock;
        constexpr int batch = 20;
        Real least = HUGE_VAL;
        for (const auto end = Clock::now() + std::chrono::milliseconds(300); Clock::now() < end;) {
            const auto start = Clock::now();
            for (int i = 0; i < batch; ++i)
                option.recalculate();
            least = std::min(least, std::chrono::duration<Real>(Clock::now() - start).count());
        }
        return least / batch;
    }

    void run(const std::vector<std::string>& words) {
        if (words.at(0) == "product") {
            for (const auto& [name, contract] : catalogue())
                std::cout << (words.size() == 1  ? name + '\n'
                              : name == words[1] ? toJson(contract)
                                                 : "");
            return;
        }
        MBinaryOption option =
            tradeFromJson(std::string(std::istreambuf_iterator<char>(std::cin), {}));
        const Tolerance tolerance =
            words.size() > 2 ? Tolerance::absolute(std::stod(words[2])) : Tolerance();
        option.setPricingEngine(
            ext::make_shared<MBinaryEngine>(marketCalled(words.at(1)), tolerance));
        if (words[0] == "time")
            std::cout << secondsToReprice(option) << '\n';
        else
            printResults(option);
    }

}

int main(int argc, char** argv) {
    try {
        setToday(0);
        std::cout.precision(17);
        run({argv + 1, argv + argc});
        return 0;
    } catch (const std::exception& error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
