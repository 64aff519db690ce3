#include <ql_mbinary/pricingengines/controlledpaths.hpp>
#include <ql_mbinary/instruments/traderecord.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/models/process/userprocess.hpp>
#include <ql_mbinary/pricingengines/enginestate.hpp>
#include <ql_mbinary/pricingengines/simulatedpaths.hpp>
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

        // A twenty-fifth of the run fits seven coefficients well, and is hardly felt. A run to a
        // tolerance has no known length.
        constexpr Size runsPerPilot = 25, shortestPilot = 512, usualPilot = 2048,
                       longestPilot = 4096;
        // Keeps the pilot's numbers apart from those of the run, which have the same seed.
        constexpr unsigned long pilotStream = 0x70696c6fUL;
        // Of its mean: a row that varies less is moved by rounding alone, and explains nothing.
        constexpr Real rowRounding = 1e-12;
        // Keeps the normal equations regular when two controls are the same.
        constexpr Real ridgePenalty = 1e-13;
        // Reported where the control leaves no variance at all.
        constexpr Real largestReduction = 1e30;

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
                sizes[r] = scatter.squares > scatter.count * square(rowRounding * scatter.mean)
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
                among[i][i] = 1.0 + ridgePenalty;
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
            const UserProcess refusedIfUnknown(process);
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
        State(const SimulationSettings& settings, const std::shared_ptr<Trade>& trade,
              const std::shared_ptr<Trade>& controlTrade)
        : settings(settings), trade(trade),
          simulation(Simulation::of(settings, {trade.get(), controlTrade.get()})),
          payoff(trade, simulation), paths(simulation, settings),
          normals(simulation.scheme->steps() * simulation.scheme->factors() * blockSize) {
            if (settings.controlVariate) {
                control.emplace(controlTrade, simulation);
                controlValue = control->valueOnProxy();
                coefficients = Array(1 + paths.hedges(), 0.0);
            }
            for (AlignedReals& side : rows)
                side.resize((1 + coefficients.size()) * blockSize);
        }

        void simulate() {
            paths.draw(normals.data());
            evaluate(rows[0]);
            if (settings.antithetic) {
                paths.mirror();
                evaluate(rows[1]);
            }
        }

        // A row of payoffs, then one for each control less its mean.
        void evaluate(AlignedReals& side) {
            std::copy_n(payoff.on(paths.evolve()), blockSize, side.begin());
            if (control) {
                const Real* proxy = control->on(paths.evolveProxy(side.data() + 2 * blockSize));
                std::transform(proxy, proxy + blockSize, side.data() + blockSize,
                               [this](Real x) { return x - controlValue.value; });
            }
            for (Real entry : side)
                QL_REQUIRE(std::isfinite(entry),
                           "the payoff must be finite on every path: " << entry << " met");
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
            const Size wanted = settings.samples == Null<Size>()
                                    ? usualPilot
                                    : std::clamp<Size>(settings.samples / runsPerPilot,
                                                       shortestPilot, longestPilot);
            Matrix samples(1 + coefficients.size(), wanted / blockSize * blockSize);
            const MersenneTwisterUniformRng uniforms(
                std::vector<unsigned long>{static_cast<unsigned long>(settings.seed), pilotStream});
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
        Simulation simulation;
        SimulatedTrade payoff;
        std::optional<SimulatedTrade> control;
        SimulatedPaths paths;
        Estimate controlValue;
        Array coefficients;
        AlignedReals normals;
        std::array<AlignedReals, 2> rows; // the paths, and their mirror images
        Scatter plain, reduced;
    };

    ControlledPaths::ControlledPaths(const SimulationSettings& settings,
                                     const MBinaryOption::arguments& arguments) {
        if (arguments.assets > 0)
            requireAssets(arguments.assets, settings.market
                                                ? settings.market->size()
                                                : UserProcess(settings.process).assets().size());
        const std::shared_ptr<Trade> trade = arguments.record->tradeToday(
            arguments.contract, settings.market ? settings.market->names() : AssetNames());
        const bool hasOwnControl = settings.controlVariate && settings.controlContract;
        state_ = std::make_unique<State>(
            settings, trade,
            hasOwnControl ? std::make_shared<Trade>(*settings.controlContract, trade->history,
                                                    trade->asOf, Curves::Sloped, trade->names)
                          : trade);
        if (settings.controlVariate)
            state_->fitOnPilot();
    }

    ControlledPaths::~ControlledPaths() = default;

    const TimeGrid& ControlledPaths::grid() const {
        return state_->simulation.grid.times;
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
        requireCurvesOfToday(state_->simulation.outdatedCurve, timeline, results.value);
        results.valuationDate = state_->trade->asOf.date;
        results.additionalResults["method"] =
            std::string(state_->control ? "Monte Carlo with control variate" : "Monte Carlo");
        if (!state_->simulation.warnings.empty())
            results.additionalResults["warnings"] = state_->simulation.warnings;
        if (!state_->control)
            return;
        const Real plain = state_->plain.squares, coefficient = state_->coefficients[0];
        results.additionalResults["controlCoefficient"] = coefficient;
        results.additionalResults["controlValue"] = state_->controlValue.value;
        results.additionalResults["varianceReduction"] =
            plain > 0.0 ? plain / std::max(state_->reduced.squares, plain / largestReduction) : 1.0;
        // The control's error is a bound, and the engine's is one standard error.
        if (results.errorEstimate != Null<Real>())
            results.errorEstimate =
                std::hypot(results.errorEstimate, coefficient * state_->controlValue.error /
                                                      QuasiRandomIntegral::standardErrors);
    }

}
