#include <ql_mbinary/pricingengines/controlledpaths.hpp>
#include <ql_mbinary/contracts/products/arguments.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/models/readmarket.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/pricingengines/simulatedtrade.hpp>
#include <ql/math/matrixutilities/svd.hpp>
#include <ql/math/randomnumbers/mt19937uniformrng.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

using namespace QuantLib;

namespace QLMBinary::detail {

    static_assert(ControlledPaths::batch == blockSize);

    namespace {

        constexpr Size mostNormals = 200000;  // 100 MB for each array of a block
        constexpr Size mostStretches = 40000; // of a market, each with its charts

        // Every asset, on the dates of the trades.
        std::optional<MarketSnapshot> snapshotFor(const SimulationSettings& settings,
                                                  const std::vector<const Trade*>& trades) {
            if (!settings.market)
                return std::nullopt;
            Timeline timeline{trades[0]->asOf.day, {}, {}, {}};
            for (const Trade* trade : trades) {
                const Timeline& own = trade->lowered.timeline;
                timeline.steps.insert(timeline.steps.end(), own.steps.begin(), own.steps.end());
                timeline.payments.insert(timeline.payments.end(), own.payments.begin(),
                                         own.payments.end());
            }
            keepDistinct(timeline.steps);
            keepDistinct(timeline.payments);
            for (Size a = 0; a < settings.market->size(); ++a)
                timeline.drivers.push_back({a, Driver::Kind::LogPrice});
            ReadingRules rules;
            rules.dynamics = ReadingRules::Dynamics::AlwaysLocal;
            rules.accuracy = 1e-5;
            return readMarket(MarketReader(*settings.market), timeline, rules);
        }

        DatedGrid gridFor(const SimulationSettings& settings, const SimulatedAssets& model,
                          const std::optional<MarketSnapshot>& market,
                          const std::vector<const Trade*>& trades) {
            std::vector<Date> dates{trades[0]->asOf.day};
            for (Size a = 0; market && market->modelData && a < model.assets.size(); ++a)
                for (const MarketSnapshot::Dividend& dividend : market->assets[a].dividends)
                    if (dividend.date > market->today && dividend.date <= market->knots.back())
                        dates.push_back(dividend.date);
            for (const Trade* trade : trades)
                dates.insert(dates.end(), trade->lowered.timeline.steps.begin(),
                             trade->lowered.timeline.steps.end());
            // Between dates each clock runs evenly, which is not enough for an average of all days.
            for (const Trade* trade : trades)
                if (const Timeline& timeline = trade->lowered.timeline;
                    timeline.hasAreas() && model.skipsDays())
                    for (Date date = timeline.today; date < timeline.steps.back(); ++date)
                        dates.push_back(date);
            dates = distinctDates(std::move(dates), "the dates of the grid");
            // Years are counted as QuantLib's engines do, unless that clock stands still.
            const Time counted =
                YieldCurve(model.assets[0].rate, {"risk-free curve", 0}).clock()(dates.back());
            const Time last =
                counted > 0.0 ? counted : trades[0]->lowered.timeline.yearsTo(dates.back());
            const Real steps = settings.steps != Null<Size>()
                                   ? Real(settings.steps)
                                   : std::max(std::floor(Real(settings.stepsPerYear) * last), 1.0);
            const Size most = market ? mostStretches : mostNormals;
            QL_REQUIRE(steps * Real(model.assets.size()) <= Real(most),
                       "steps times assets may be at most " << most << ": " << steps
                                                            << " steps and " << model.assets.size()
                                                            << " assets given");
            return {std::move(dates), last, Size(steps)};
        }

        struct Scatter {
            void add(Real x) {
                const Real gap = x - mean;
                mean += gap / ++count;
                squares += gap * (x - mean);
            }
            Real count = 0.0, mean = 0.0, squares = 0.0;
        };

        // Least squares of the first row on the others and a constant.
        Array regress(Matrix rows) {
            const Size n = rows.rows() - 1;
            Array sizes(n + 1), result(n, 0.0);
            for (Size r = 0; r <= n; ++r) {
                Scatter scatter;
                std::for_each(rows.row_begin(r), rows.row_end(r), [&](Real x) { scatter.add(x); });
                // A row that rounding alone moves explains nothing.
                sizes[r] = scatter.squares > 1e-24 * scatter.count * square(scatter.mean)
                               ? std::sqrt(scatter.squares)
                               : infinity;
                std::for_each(rows.row_begin(r), rows.row_end(r),
                              [&](Real& x) { x = (x - scatter.mean) / sizes[r]; });
            }
            if (std::isinf(sizes[0]))
                return result;
            const Matrix products = rows * transpose(rows);
            Matrix among(n, n);
            for (Size i = 0; i < n; ++i) {
                std::copy_n(products.row_begin(i + 1) + 1, n, among.row_begin(i));
                among[i][i] = 1.0 + 1e-13;
                result[i] = products[0][i + 1];
            }
            result = SVD(among).solveFor(result);
            for (Size i = 0; i < n; ++i)
                result[i] *= sizes[0] / sizes[i + 1];
            return result;
        }

    }

    void SimulationSettings::validate() const {
        if (!market)
            const SimulatedAssets refusedIfUnknown(process);
        QL_REQUIRE((steps == Null<Size>()) != (stepsPerYear == Null<Size>()),
                   "exactly one of steps and stepsPerYear must be set: "
                       << (steps == Null<Size>() ? "neither" : "both") << " given");
        QL_REQUIRE(steps > 0 && stepsPerYear > 0, "steps must be positive: 0 given");
        QL_REQUIRE((samples == Null<Size>()) != (tolerance == Null<Real>()),
                   "exactly one of samples and the tolerance must be set: "
                       << (samples == Null<Size>() ? "neither" : "both") << " given");
        QL_REQUIRE(samples > 1, "samples must be at least 2: " << samples << " given");
        QL_REQUIRE(tolerance > 0.0, "the tolerance must be positive: " << tolerance << " given");
    }

    struct ControlledPaths::State {
        State(const SimulationSettings& settings, const SimulatedAssets& assets,
              const std::shared_ptr<Trade>& trade, const std::shared_ptr<Trade>& controlTrade)
        : settings(settings), trade(trade),
          market(snapshotFor(settings, {trade.get(), controlTrade.get()})), model([&] {
              DatedGrid grid = gridFor(settings, assets, market, {trade.get(), controlTrade.get()});
              return market ? SimulatedProcess(assets, std::move(grid), *market)
                            : SimulatedProcess(assets, std::move(grid));
          }()),
          discountOn([this, curve = YieldCurve(assets.assets[0].rate, {"risk-free curve", 0})](
                         const Date& date) {
              return market ? market->discount(date).factor : curve.discount(curve.clock()(date));
          }),
          payoff(trade, model, discountOn), normals(model.steps() * model.factors() * blockSize),
          shocks(normals), logPrices((model.steps() + 1) * model.assets() * blockSize) {
            if (model.steps() > 0)
                generator.emplace(all, model.noise(), model.noise());
            if (settings.controlVariate) {
                control.emplace(controlTrade, model, discountOn);
                controlValue = control->valueOnProxy();
                coefficients = Array(model.hasHedges() ? 1 + SimulatedProcess::hedges : 1, 0.0);
            }
            for (AlignedReals& side : rows)
                side.resize((1 + coefficients.size()) * blockSize);
        }

        // A row of payoffs, then one for each control less its mean.
        void simulate() {
            if (generator) {
                if (settings.brownianBridge)
                    generator->toShocks(normals.data());
                generator->toWalk(normals.data(), shocks.data());
                model.toShocks(shocks.data());
            }
            for (Size side = 0; side < sides(); ++side) {
                for (Size i = 0; side > 0 && i < shocks.size(); ++i)
                    shocks[i] = -shocks[i];
                Real* row = rows[side].data();
                model.evolve(shocks.data(), logPrices.data());
                const Real* last = &logPrices[model.steps() * model.assets() * blockSize];
                for (Size i = 0; i < model.assets() * blockSize; ++i)
                    QL_REQUIRE(
                        last[i] < infinity,
                        "the process must give positive prices and variances: a path of asset "
                            << i / blockSize << " ends at " << std::exp(last[i]));
                std::copy_n(payoff.on(logPrices.data()), blockSize, row);
                if (control) {
                    model.evolveProxy(shocks.data(), logPrices.data(), row + 2 * blockSize);
                    const Real* proxy = control->on(logPrices.data());
                    std::transform(proxy, proxy + blockSize, row + blockSize,
                                   [this](Real x) { return x - controlValue.value; });
                }
                for (Real entry : rows[side])
                    QL_REQUIRE(std::isfinite(entry),
                               "the payoff must be finite on every path: " << entry << " met");
            }
        }

        Size sides() const { return settings.antithetic ? 2 : 1; }
        Real averaged(Size i) const { return 0.5 * (rows[0][i] + rows[sides() - 1][i]); }

        Real controlled(Size side, Size path) const {
            Real value = rows[side][path];
            for (Size c = 0; c < coefficients.size(); ++c)
                value -= coefficients[c] * rows[side][(1 + c) * blockSize + path];
            return value;
        }

        // Coefficients from the price's own paths would bias it.
        void fitOnPilot() {
            // A twenty-fifth of the run fits seven coefficients well, and is hardly felt.
            const Size wanted = settings.samples == Null<Size>()
                                    ? 2048
                                    : std::clamp<Size>(settings.samples / 25, 512, 4096);
            Matrix samples(1 + coefficients.size(), wanted / blockSize * blockSize);
            const MersenneTwisterUniformRng uniforms(std::vector<unsigned long>{
                static_cast<unsigned long>(settings.seed), 0x70696c6fUL});
            for (Size first = 0; first < samples.columns(); first += blockSize) {
                std::generate(normals.begin(), normals.end(), [&] { return uniforms.nextReal(); });
                applyNormalQuantile(normals.data(), normals.size());
                simulate();
                for (Size i = 0; i < rows[0].size(); ++i)
                    samples[i / blockSize][first + i % blockSize] = averaged(i);
            }
            coefficients = regress(std::move(samples));
        }

        const SimulationSettings& settings;
        std::shared_ptr<Trade> trade;
        std::optional<MarketSnapshot> market;
        SimulatedProcess model;
        std::function<Real(const Date&)> discountOn;
        Selection all = Selection::allOf(model.noise());
        SimulatedTrade payoff;
        std::optional<SimulatedTrade> control;
        std::optional<PathGenerator> generator;
        Estimate controlValue;
        Array coefficients;
        AlignedReals normals, shocks, logPrices;
        std::array<AlignedReals, 2> rows; // the paths, and their mirror images
        Scatter plain, reduced;
    };

    ControlledPaths::ControlledPaths(const SimulationSettings& settings,
                                     const MBinaryOption::arguments& arguments) {
        const SimulatedAssets assets =
            settings.market ? SimulatedAssets(*settings.market) : SimulatedAssets(settings.process);
        if (arguments.assets > 0)
            requireAssets(arguments.assets, assets.assets.size());
        const std::shared_ptr<Trade> trade = arguments.record->tradeToday(arguments.contract);
        const bool hasOwnControl = settings.controlVariate && settings.controlContract;
        state_ = std::make_unique<State>(
            settings, assets, trade,
            hasOwnControl
                ? std::make_shared<Trade>(*settings.controlContract, trade->history, trade->asOf)
                : trade);
        if (settings.controlVariate)
            state_->fitOnPilot();
    }

    ControlledPaths::~ControlledPaths() = default;

    const TimeGrid& ControlledPaths::grid() const {
        return state_->model.grid().times;
    }

    Size ControlledPaths::dimension() const {
        return std::max<Size>(state_->normals.size() / blockSize, 1);
    }

    void ControlledPaths::load(Size path, const std::vector<Real>& normals) {
        for (Size i = 0; i < state_->normals.size() / blockSize; ++i)
            state_->normals[i * blockSize + path] = normals[i];
    }

    void ControlledPaths::run() {
        state_->simulate();
        for (Size path = 0; state_->control && path < batch; ++path) {
            state_->plain.add(state_->averaged(path));
            state_->reduced.add(0.5 * (value(path) + antitheticValue(path)));
        }
    }

    Real ControlledPaths::value(Size path) const {
        return state_->controlled(0, path);
    }

    Real ControlledPaths::antitheticValue(Size path) const {
        return state_->controlled(state_->sides() - 1, path);
    }

    void ControlledPaths::report(Instrument::results& results) const {
        const Timeline& timeline = state_->trade->lowered.timeline;
        requireCurvesOfToday(state_->model.outdatedCurve(), timeline, results.value);
        results.valuationDate = state_->trade->asOf.date;
        results.additionalResults["method"] =
            std::string(state_->control ? "Monte Carlo with control variate" : "Monte Carlo");
        if (!state_->control)
            return;
        const Real plain = state_->plain.squares, coefficient = state_->coefficients[0];
        results.additionalResults["controlCoefficient"] = coefficient;
        results.additionalResults["controlValue"] = state_->controlValue.value;
        results.additionalResults["varianceReduction"] =
            plain > 0.0 ? plain / std::max(state_->reduced.squares, 1e-30 * plain) : 1.0;
        // The control's bound is about four of its standard errors.
        if (results.errorEstimate != Null<Real>())
            results.errorEstimate =
                std::hypot(results.errorEstimate, 0.25 * coefficient * state_->controlValue.error);
    }

}
