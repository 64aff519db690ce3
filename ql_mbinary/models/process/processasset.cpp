#include <ql_mbinary/models/process/processasset.hpp>

namespace QLMBinary::detail {

    using namespace QuantLib;

    ProcessAsset::ProcessAsset(Size index,
                               const ext::shared_ptr<GeneralizedBlackScholesProcess>& process)
    : index(index), spot(process->stateVariable()), rate(process->riskFreeRate()),
      dividend(process->dividendYield()), blackScholes(process) {}

    ProcessAsset::ProcessAsset(const HestonProcess& process)
    : index(0), spot(process.s0()), rate(process.riskFreeRate()),
      dividend(process.dividendYield()) {}

    CurveClock ProcessAsset::clock() const {
        return blackScholes ? CurveClock(**blackScholes->localVolatility()) : rateCurve().clock();
    }

    std::vector<ProcessAsset::Step> ProcessAsset::stepsOn(const DatedGrid& grid) const {
        const Real price = spotValue(spot, index);
        const YieldCurve rates = rateCurve(), yields = dividendCurve();
        const std::vector<Time> times = grid.timesOn(clock()),
                                rateTimes = grid.timesOn(rates.clock()),
                                yieldTimes = grid.timesOn(yields.clock());
        const auto forward = [&](Size k) {
            return price * yields.discount(yieldTimes[k]) / rates.discount(rateTimes[k]);
        };
        const auto asStepped = [&](Size k) {
            return dividend->discount(times[k], true) / rate->discount(times[k], true);
        };
        std::vector<Step> steps;
        steps.reserve(grid.steps());
        for (Size k = 0; k < grid.steps(); ++k) {
            const Real start = forward(k), growth = forward(k + 1) / start;
            steps.push_back({times[k], times[k + 1] - times[k], start, growth,
                             growth * asStepped(k) / asStepped(k + 1)});
        }
        return steps;
    }

    bool ProcessAsset::skipsDays() const {
        const auto skips = [](const auto& curve) {
            return !curve.empty() && CurveClock(**curve).skipsDays();
        };
        return skips(rate) || skips(dividend) ||
               (blackScholes && skips(blackScholes->blackVolatility()));
    }

    std::string ProcessAsset::outdatedCurve(const DatedGrid& grid) const {
        const YieldCurve rates = rateCurve(), yields = dividendCurve();
        std::vector<std::pair<CurveClock, CurveName>> read{{rates.clock(), rates.name()}};
        if (grid.steps() > 0)
            read.insert(read.end(),
                        {{yields.clock(), yields.name()}, {clock(), {"volatility", index}}});
        for (const auto& [own, name] : read)
            if (own.reference() < grid.dates[0])
                return own.datedText(name);
        return {};
    }

}
