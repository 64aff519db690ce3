#include <ql_mbinary/models/simulatedprocess.hpp>
#include <ql_mbinary/models/proxy/gaussianproxy.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/processes/stochasticprocessarray.hpp>
#include <ql/termstructures/volatility/equityfx/localconstantvol.hpp>
#include <ql/termstructures/volatility/equityfx/localvolcurve.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <optional>
#include <string>
#include <typeinfo>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    using namespace QuantLib;

    namespace {

        bool ignoresPrice(const GeneralizedBlackScholesProcess& process) {
            const LocalVolTermStructure& volatility = **process.localVolatility();
            return typeid(volatility) == typeid(LocalConstantVol) ||
                   typeid(volatility) == typeid(LocalVolCurve);
        }

        bool hasFlatVariance(const GeneralizedBlackScholesProcess& process, Time from, Time to,
                             Real strike) {
            const Real before = process.blackVolatility()->blackVariance(from, strike, true);
            return std::fabs(process.blackVolatility()->blackVariance(to, strike, true) - before) <=
                   1e-12 * before;
        }

        // A market in which every volatility is one, on its own clock.
        MarketSnapshot unitVolatilities(const std::vector<CurveClock>& clocks,
                                        const Matrix& correlation, const Timeline& timeline) {
            MarketSnapshot market;
            market.today = timeline.today;
            market.correlation.assign(correlation.begin(), correlation.end());
            market.discounts.push_back({timeline.steps.back(), 0.0, 1.0});
            Date date = market.today;
            for (const Date& step : timeline.steps)
                while (date < step)
                    market.knots.push_back(date = std::min(date + 1, step));
            ClockKinds kinds;
            for (const CurveClock& clock : clocks) {
                MarketSnapshot::Asset asset{market.assets.size(), 1.0, {}, false, 0.0,
                                            kinds.kindOf(clock),  0};
                Time t = 0.0;
                for (const Date& knot : market.knots) {
                    t = std::max(t, clock(knot));
                    asset.accruals.push_back({0.0, 0.0, 0.0, {t, t}, {}});
                }
                market.assets.push_back(std::move(asset));
            }
            market.clocks = kinds.names();
            return market;
        }

    }

    SimulatedAssets::SimulatedAssets(const ext::shared_ptr<StochasticProcess>& process)
    : heston(ext::dynamic_pointer_cast<HestonProcess>(process)), correlation(1, 1, 1.0) {
        QL_REQUIRE(process, "the process must be set: a null pointer given");
        const auto add = [this](const ext::shared_ptr<StochasticProcess>& one) {
            const auto known = ext::dynamic_pointer_cast<GeneralizedBlackScholesProcess>(one);
            QL_REQUIRE(
                known,
                "process "
                    << assets.size()
                    << " must be a HestonProcess or a GeneralizedBlackScholesProcess, "
                       "which give the spot and curves that a contract needs: another kind given");
            assets.push_back(
                {known, known->stateVariable(), known->riskFreeRate(), known->dividendYield()});
        };
        if (heston) {
            assets.push_back(
                {nullptr, heston->s0(), heston->riskFreeRate(), heston->dividendYield()});
        } else if (const auto array = ext::dynamic_pointer_cast<StochasticProcessArray>(process)) {
            for (Size i = 0; i < array->size(); ++i)
                add(array->process(i));
            correlation = array->correlation();
        } else {
            add(process);
        }
    }

    bool SimulatedAssets::skipsDays() const {
        const auto skips = [](const auto& curve) {
            return !curve.empty() && CurveClock(**curve).skipsDays();
        };
        return std::any_of(assets.begin(), assets.end(), [&](const Asset& a) {
            return skips(a.rate) || skips(a.dividend) ||
                   (a.process && skips(a.process->blackVolatility()));
        });
    }

    DatedGrid::DatedGrid(std::vector<Date> all, Time end, Size steps) : dates(std::move(all)) {
        std::vector<Time> marks;
        for (const Date& date : dates)
            marks.push_back(date == dates.front() ? 0.0
                                                  : end * daysBetween(dates.front(), date) /
                                                        daysBetween(dates.front(), dates.back()));
        times = dates.size() > 1 ? TimeGrid(marks.begin(), marks.end(), steps)
                                 : TimeGrid(marks.begin(), marks.end());
        for (Time mark : marks)
            points.push_back(times.closestIndex(mark));
    }

    Size DatedGrid::pointOf(const Date& date) const {
        return points[std::lower_bound(dates.begin(), dates.end(), date) - dates.begin()];
    }

    std::vector<Time> DatedGrid::timesOn(const CurveClock& clock) const {
        std::vector<Time> result{0.0};
        for (Size d = 1; d < dates.size(); ++d) {
            const Time from = result.back(), to = std::max(clock(dates[d]), from);
            for (Size left = points[d] - points[d - 1], all = left; left-- > 0;)
                result.push_back(to - (to - from) * Real(left) / Real(all));
        }
        return result;
    }

    SimulatedProcess::SimulatedProcess(SimulatedAssets model, DatedGrid grid)
    : model_(std::move(model)), grid_(std::move(grid)),
      factors_(model_.heston ? model_.heston->factors() : assets()), noise_(steps(), factors_, 0),
      moves_(steps() * assets()), loadings_(steps() * factors_, 0.0) {
        std::vector<CurveClock> clocks;
        for (Size a = 0; a < assets(); ++a) {
            const SimulatedAssets::Asset& asset = model_.assets[a];
            spots_.push_back(spotValue(asset.spot, a));
            clocks.push_back(model_.heston ? YieldCurve(asset.rate, {"risk-free curve", a}).clock()
                                           : CurveClock(**asset.process->localVolatility()));
        }
        layNoise(clocks);
        for (Size a = 0; a < assets(); ++a)
            layMoves(a, clocks[a]);
    }

    // Clocks that differ change the correlation of each period, just as they do for MBinaryEngine.
    void SimulatedProcess::layNoise(const std::vector<CurveClock>& clocks) {
        Timeline timeline{grid_.dates[0], {grid_.dates.begin() + 1, grid_.dates.end()}, {}, {}};
        std::optional<GaussianProxy> unit;
        if (steps() > 0 &&
            std::count(clocks.begin(), clocks.end(), clocks[0]) < std::ptrdiff_t(clocks.size())) {

            for (Size a = 0; a < assets(); ++a)
                timeline.drivers.push_back({a, Driver::Kind::LogPrice});
            unit.emplace(unitVolatilities(clocks, model_.correlation, timeline), timeline);
        }
        for (Size d = 1; d < grid_.dates.size(); ++d) {
            const Matrix move = unit            ? unit->walk().moveInto(d - 1)
                                : model_.heston ? Matrix(factors_, factors_, 0.0)
                                                : model_.correlation;
            for (Size k = grid_.points[d - 1]; k < grid_.points[d]; ++k)
                for (Size i = 0; i < factors_; ++i)
                    for (Size j = 0; j < factors_; ++j) {
                        const Real correlation =
                            i == j              ? 1.0
                            : move[i][j] == 0.0 ? 0.0
                                                : move[i][j] / std::sqrt(move[i][i] * move[j][j]);
                        noise_.covariance(k, i, j) =
                            (k > 0 ? noise_.covariance(k - 1, i, j) : 0.0) +
                            correlation * grid_.times.dt(k);
                    }
        }
    }

    void SimulatedProcess::layMoves(Size a, const CurveClock& clock) {
        const SimulatedAssets::Asset asset = model_.assets[a];
        const YieldCurve rate(asset.rate, {"risk-free curve", a}),
            dividend(asset.dividend, {"dividend curve", a});
        for (const auto& [own, name] :
             {std::pair(clock, CurveName{"volatility", a}),
              std::pair(dividend.clock(), dividend.name()), std::pair(rate.clock(), rate.name())})
            if (own.reference() < grid_.dates[0] && (steps() > 0 || name.kind == rate.name().kind))
                outdatedCurve_ = own.datedText(name);
        const std::vector<Time> times = grid_.timesOn(clock),
                                rateTimes = grid_.timesOn(rate.clock()),
                                dividendTimes = grid_.timesOn(dividend.clock());
        const auto forward = [&](Size k) {
            return spots_[a] * dividend.discount(dividendTimes[k]) / rate.discount(rateTimes[k]);
        };
        const auto asStepped = [&](Size k) {
            return asset.dividend->discount(times[k], true) / asset.rate->discount(times[k], true);
        };
        for (Size k = 0; k < steps(); ++k) {
            Move& move = moves_[k * assets() + a];
            const Real growth = forward(k + 1) / forward(k);
            move = {times[k], times[k + 1] - times[k], growth * asStepped(k) / asStepped(k + 1),
                    0.0};
            if (model_.heston && k == 0)
                settleHeston();
            if (model_.heston)
                matchHeston(k);
            else if (move.length > 0.0)
                matchLocalVolatility(k, a, forward(k));
            // QuantLib takes the root of a forward variance that is zero but for rounding.
            if (!model_.heston && std::isnan(covariance(k, a, a)) &&
                hasFlatVariance(*asset.process, times[k], times[k + 1], forward(k))) {
                loadings_[k * factors_ + a] = 0.0;
                move = {times[k], 0.0, growth, 0.0};
            }
            move.drift = std::log(growth) - 0.5 * covariance(k, a, a);
            if (!model_.heston && isLognormal_ && move.length > 0.0)
                isLognormal_ =
                    ignoresPrice(*asset.process) &&
                    std::fabs(std::log(asset.process->evolve(move.from, 1.0, move.length, 0.0) *
                                       move.correction) -
                              move.drift) < 1e-11;
            QL_REQUIRE(std::isfinite(move.drift),
                       "the variance of asset "
                           << a << " must be finite and rising: " << covariance(k, a, a)
                           << " after time " << move.from);
        }
    }

    Real SimulatedProcess::covariance(Size step, Size a, Size b) const {
        const Real* loadings = &loadings_[step * factors_];
        return model_.heston
                   ? std::inner_product(loadings, loadings + factors_, loadings, 0.0)
                   : loadings[a] * loadings[b] *
                         (a == b ? 1.0 : noise_.increment(step, a, b) / grid_.times.dt(step));
    }

    // The proxy moves as the process does at its forward.
    void SimulatedProcess::matchLocalVolatility(Size step, Size asset, Real forward) {
        const Move& move = moves_[step * assets() + asset];
        const auto after = [&](Real shock) {
            return model_.assets[asset].process->evolve(move.from, forward, move.length, shock);
        };
        const Real deviation = loadings_[step * factors_ + asset] =
            0.5 * std::log(after(1.0) / after(-1.0));
        QL_REQUIRE(!(deviation < 0.0),
                   "the volatility of asset "
                       << asset << " must not be negative: " << deviation / std::sqrt(move.length)
                       << " at time " << move.from);
    }

    // QuantLib's schemes divide by sigma, by kappa and by the variance, any of which may be zero.
    void SimulatedProcess::settleHeston() {
        const HestonProcess& h = *model_.heston;
        const auto canStep = [&](Real variance) {
            try {
                const Array next = h.evolve(0.0, {spots_[0], variance}, 0.01, Array(factors_, 0.5));
                return std::isfinite(next[0] + next[1]);
            } catch (const Error&) {
                return false;
            }
        };
        // Below this, sigma changes no digit that a simulation sees, and dividing by it loses them.
        constexpr Real negligible = 1e-7;
        const bool isPlain = typeid(h) == typeid(HestonProcess);
        isLognormal_ = isPlain && std::fabs(h.sigma()) < negligible;
        if (isLognormal_ || (h.sigma() * h.kappa() * h.theta() != 0.0) ||
            (canStep(h.v0()) && canStep(0.0)))
            return;
        QL_REQUIRE(
            isPlain,
            "a process derived from HestonProcess must have positive sigma, kappa and theta: "
                << h.sigma() << ", " << h.kappa() << " and " << h.theta() << " given");
        model_.heston = ext::make_shared<HestonProcess>(
            h.riskFreeRate(), h.dividendYield(), h.s0(), h.v0(), std::max(h.kappa(), negligible),
            std::max(h.theta(), square(negligible)), h.sigma(), h.rho());
    }

    // Schemes differ in which normals move the price, so the direction is found by trying each.
    void SimulatedProcess::matchHeston(Size step) {
        const HestonProcess& heston = *model_.heston;
        const Time t = moves_[step].from, dt = moves_[step].length;
        const Real kappa = heston.kappa(),
                   excess = (heston.v0() - heston.theta()) * std::exp(-kappa * t);
        const Real wanted =
            heston.theta() * dt + excess * (kappa == 0.0 ? dt : -std::expm1(-kappa * dt) / kappa);
        Real* loadings = &loadings_[step * factors_];
        if (isLognormal_) {
            loadings[0] = std::sqrt(wanted);
            return;
        }
        meanVariances_.push_back(heston.theta() + excess);
        const Array state{spots_[0], meanVariances_.back()};
        for (Size j = 0; dt > 0.0 && j < factors_; ++j) {
            Array shock(factors_, 0.0);
            shock[j] = 1.0;
            loadings[j] = std::log(heston.evolve(t, state, dt, shock)[0] /
                                   heston.evolve(t, state, dt, -shock)[0]);
        }
        const Real found = covariance(step, 0, 0);
        for (Size j = 0; found > 0.0 && j < factors_; ++j)
            loadings[j] *= std::sqrt(wanted / found);
    }

    void SimulatedProcess::toShocks(Real* paths) const {
        const Size layer = factors_ * blockSize;
        for (Size k = steps(); k-- > 0;) {
            const Real unit = 1.0 / std::sqrt(grid_.times.dt(k));
            for (Size i = k * layer; i < (k + 1) * layer; ++i)
                paths[i] = unit * (paths[i] - (k > 0 ? paths[i - layer] : 0.0));
        }
    }

    void SimulatedProcess::evolve(const Real* shocks, Real* logPrices) {
        if (isLognormal_)
            return evolveProxy(shocks, logPrices, nullptr);
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(logPrices + a * blockSize, blockSize, logSpot(a));
        if (scheme_)
            return evolveScheme(shocks, logPrices);
        if (model_.heston)
            return evolveHeston(shocks, logPrices);
        const Size layer = assets() * blockSize;
        for (Size i = 0; i < layer; ++i) {
            const Size a = i / blockSize;
            Real price = spots_[a];
            for (Size k = 0; k < steps(); ++k) {
                const Move& move = moves_[k * assets() + a];
                if (move.length > 0.0)
                    price = model_.assets[a].process->evolve(move.from, price, move.length,
                                                             shocks[k * layer + i]);
                logPrices[(k + 1) * layer + i] = std::log(price *= move.correction);
            }
        }
    }

    void SimulatedProcess::evolveHeston(const Real* shocks, Real* logPrices) {
        variances_.resize(steps() * blockSize);
        Array shock(factors_);
        for (Size i = 0; i < blockSize; ++i) {
            Array state = model_.heston->initialValues();
            for (Size k = 0; k < steps(); ++k) {
                variances_[k * blockSize + i] = state[1];
                for (Size j = 0; j < factors_; ++j)
                    shock[j] = shocks[(k * factors_ + j) * blockSize + i];
                if (moves_[k].length > 0.0)
                    state = model_.heston->evolve(moves_[k].from, state, moves_[k].length, shock);
                logPrices[(k + 1) * blockSize + i] = std::log(state[0] *= moves_[k].correction);
            }
        }
    }

    void SimulatedProcess::evolveProxy(const Real* shocks, Real* logPrices,
                                       Real* hedgeValues) const {
        const Size layer = assets() * blockSize, each = factors_ / assets();
        for (Size a = 0; a < assets(); ++a)
            std::fill_n(logPrices + a * blockSize, blockSize, logSpot(a));
        if (hasHedges())
            std::fill_n(hedgeValues, hedges * blockSize, 0.0);
        Real variance = 0.0;
        for (Size k = 0; k < steps(); ++k, logPrices += layer) {
            Real* next = logPrices + layer;
            for (Size a = 0, first = k * factors_; a < assets(); ++a, first += each)
                multiply(1, each, blockSize, {&loadings_[first], 0},
                         {shocks + first * blockSize, blockSize}, {next + a * blockSize, 0},
                         Update::Overwrite);
            // The process strays from its proxy by the gap in their volatilities times the shock.
            // What that does to a payoff depends on the price so far, and on the time left.
            if (hasHedges() && meanVariances_[k] > 0.0 && variance > 0.0) {
                const Real late = grid_.times[k] / grid_.times.back(), centre = logSpot(0),
                           unit = 1.0 / std::sqrt(variance);
                for (Size i = 0; i < blockSize; ++i) {
                    const Real gap = (std::sqrt(std::max(variances_[k * blockSize + i], 0.0) /
                                                meanVariances_[k]) -
                                      1.0) *
                                     next[i];
                    const Real z = (logPrices[i] - centre) * unit, bell = 1.0 / (1.0 + z * z),
                               side = z * std::sqrt(bell);
                    const std::array<Real, hedges> weights{1.0,  side,        bell,
                                                           late, late * side, late * z};
                    for (Size h = 0; h < hedges; ++h)
                        hedgeValues[h * blockSize + i] += weights[h] * gap;
                }
            }

            variance += covariance(k, 0, 0);
            for (Size a = 0; a < assets(); ++a) {
                const Real shift = drift(k, a);
                for (Size i = a * blockSize; i < (a + 1) * blockSize; ++i)
                    next[i] += logPrices[i] + shift;
            }
        }
    }

}
