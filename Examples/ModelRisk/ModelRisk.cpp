// A note and a cliquet under three models, two of which agree on every vanilla.
#include "../examples.hpp"
#include <ql/math/optimization/levenbergmarquardt.hpp>
#include <ql/models/equity/hestonmodel.hpp>
#include <ql/models/equity/hestonmodelhelper.hpp>
#include <ql/pricingengines/blackformula.hpp>
#include <ql/pricingengines/vanilla/analytichestonengine.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <cmath>
#include <cstdio>
#include <vector>

using namespace Examples;
using namespace QLMBinary::products;

namespace {

    constexpr Real spot = 100.0;

    //! From made-up quotes, whose skew flattens with the expiry.
    FittedSmile madeUpSmile(const Date& today) {
        SmileTerms terms{spot};
        terms.riskFreeRate = flatCurve(0.03);
        terms.dividendYield = flatCurve(0.03);
        std::vector<OptionQuote> quotes;
        for (Integer days : {30, 90, 180, 360})
            for (Integer i = -7; i <= 4; ++i) {
                const Real root = std::sqrt(days / 360.0),
                           strike = spot * std::exp(0.08 * i * root), x = 0.3 * i,
                           volatility =
                               0.2 * std::sqrt(0.5 * (1.0 - 0.7 * x +
                                                      std::hypot(x - 0.7, std::sqrt(0.51))));
                const Option::Type type = i < 0 ? Option::Put : Option::Call;
                const auto price = [&](Volatility v) {
                    return blackFormula(type, strike, spot, v * root,
                                        terms.riskFreeRate->discount(today + days));
                };
                quotes.push_back({today + days, strike, type, price(volatility - 0.002),
                                  price(volatility + 0.002)});
            }
        return fitSmile(quotes, terms);
    }

    //! QuantLib's own calibration, to the volatilities of a fit.
    ext::shared_ptr<HestonModel> calibratedTo(const FittedSmile& smile, const Date& today) {
        const Process process = smile.process();
        auto model = ext::make_shared<HestonModel>(
            ext::make_shared<HestonProcess>(process->riskFreeRate(), process->dividendYield(),
                                            process->stateVariable(), 0.04, 1.5, 0.04, 0.5, -0.5));
        std::vector<ext::shared_ptr<CalibrationHelper>> helpers;
        for (Integer days : {90, 180, 360})
            for (Real strike : {80.0, 90.0, 100.0, 110.0}) {
                const auto helper = ext::make_shared<HestonModelHelper>(
                    days * Days, NullCalendar(), spot, strike,
                    quote(smile.volatility(today + days, strike)), process->riskFreeRate(),
                    process->dividendYield());
                helper->setPricingEngine(ext::make_shared<AnalyticHestonEngine>(model));
                helpers.push_back(helper);
            }
        LevenbergMarquardt optimiser;
        model->calibrate(helpers, optimiser, EndCriteria(400, 40, 1e-8, 1e-8, 1e-8));
        return model;
    }

    void example() {
        const Date today = startOn(Date(15, January, 2025));
        const FittedSmile smile = madeUpSmile(today);
        const ext::shared_ptr<HestonModel> heston = calibratedTo(smile, today);
        std::printf("v0 %.4f, kappa %.2f, theta %.4f, sigma %.2f, rho %.2f\n\n", heston->v0(),
                    heston->kappa(), heston->theta(), heston->sigma(), heston->rho());

        const BlackScholesMarket flat(smile), local = flat.withLocalVolatility(),
                                              both = local.withStochasticVolatility(0, heston);

        AutocallTerms terms;
        for (const Date& date : datesAfter(today, 4, 90))
            terms.observations.push_back({date, 1.0, 0.0, 0.7, 0.02});
        terms.knockInLevel = 0.7;

        const auto row = [&](const char* name, const Contract& contract) {
            std::printf("%-8s", name);
            for (const BlackScholesMarket& market : {flat, local, both}) {
                MBinaryOption option(contract);
                option.setPricingEngine(
                    ext::make_shared<MBinaryEngine>(market, Tolerance::absolute(0.02)));
                std::printf(" %9.3f +- %.3f", option.NPV(), option.errorEstimate());
            }
            std::printf("\n");
        };
        std::printf("%-8s %18s %18s %18s\n", "", "flat", "local", "stochastic-local");
        row("put", european(Option::Put, asset(0), 85.0, today + 360));
        row("note", autocallable(performance(0, spot), terms));
        row("cliquet",
            100.0 * cappedCliquet(asset(0), datesAfter(today - 30, 13, 30), {-0.02, 0.02}, {0.0}));
    }

}

int main() {
    return run(example);
}
