#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/gaussnewton.hpp>
#include <ql_mbinary/math/normal/black.hpp>
#include <ql_mbinary/support/errors.hpp>

namespace QLMBinary::detail {

    // A scenario refits a smile to its own implied volatilities, changed as the scenario says. The
    // weights are those of the quotes, and what is kept smooth is the change.

    namespace {

        constexpr int mostScenarioSteps = 25;
        // Of the cost. A difference of two refits needs them both settled.
        constexpr Real settledFall = 1e-3;
        // In volatility, as a root mean square. A scenario that misses by more says so.
        constexpr Real tolerableMiss = 1e-3;
        // In deviations: further out, an option has no price that a volatility could match.
        constexpr Real furthestHeld = 5.5;

        // In volatility. A larger miss is an arbitrage of the scenario, which should not spread.
        constexpr Volatility heldCorner = 5e-3;

        struct Held {
            void add(const Vanilla& option, Real weight, Volatility volatility) {
                options.push_back(option);
                targets.byOption.push_back({volatility, weight, heldCorner});
            }

            //! As the refit's own grid has them, so that no change of the market is no change.
            void takeVolatilitiesOf(const Smile& smile) {
                const std::vector<Volatility> own =
                    Vanillas(smile.carry(), smile.spline(), options, fineResolution)
                        .volatilities(smile.spline());
                for (Size i = 0; i < own.size(); ++i)
                    targets.byOption[i].volatility = own[i];
            }

            std::vector<Vanilla> options;
            Targets targets;
        };

        //! Gives the root mean square of the misses, by their weights.
        Real refit(VolatilitySpline& spline, const Carry& carry, const Held& held) {
            GaussNewton fit(carry, spline, held.options, GaussNewton::Smoothing::Change);
            fit.correct();
            for (int steps = 0; steps < mostScenarioSteps; ++steps) {
                const Real fall = fit.step(held.targets);
                fit.correct();
                if (fall < settledFall)
                    break;
            }
            spline = fit.spline();
            Real squares = 0.0, all = 0.0;
            for (Size i = 0; i < held.options.size(); ++i) {
                const FitTarget& target = held.targets.byOption[i];
                squares += target.weight * square(fit.volatilities()[i] - target.volatility);
                all += target.weight;
            }
            return std::sqrt(squares / all);
        }

        void warnOfMiss(SmileRecord& record, Real miss, const std::string& scenario) {
            if (miss > tolerableMiss)
                record.warnings.push_back("cannot take " + scenario +
                                          " and stay smooth and free of arbitrage: it misses " +
                                          "those volatilities by " + roughText(100.0 * miss) +
                                          " points");
        }

        void addRate(RateIntegral& integral, Rate shift) {
            if (shift != 0.0 && integral.times.size() < 2)
                integral.append(1.0, 0.0);
            for (Size i = 0; i < integral.times.size(); ++i)
                integral.values[i] += shift * integral.times[i];
        }

        Carry withSpot(Carry carry, Real spot) {
            carry.spot = spot;
            QL_REQUIRE(carry.forward(smileDays / daysPerYear) > 0.0,
                       "a spot must be worth more than the dividends of its smile: " << spot
                                                                                     << " given");
            return carry;
        }

        //! The fitted options that have a price after the spot has moved by a factor, and a few
        //! more where they leave the new forward bare. Strikes are those before the move.
        Held heldAbout(const Smile& smile, Real factor) {
            const FittedOptions& fitted = smile.record().fitted;
            const Carry moved = withSpot(smile.carry(), factor * smile.carry().spot);
            Held held;
            for (Size first = 0, end = 0; first < fitted.options.size(); first = end) {
                const Time t = fitted.options[first].time;
                ImpliedSurface::Section section = smile.section(t);
                const Real forward = moved.forward(t), root = std::sqrt(t);
                Real lowest = infinity, highest = 0.0, misses = 0.0;
                for (; end < fitted.options.size() && fitted.options[end].time == t; ++end) {
                    const Real strike = fitted.options[end].strike;
                    const Volatility volatility = section.at(strike);
                    if (std::fabs(std::log(strike / forward)) < furthestHeld * volatility * root)
                        held.add(fitted.options[end], fitted.weights[end], volatility);
                    lowest = std::min(lowest, strike);
                    highest = std::max(highest, strike);
                    misses += 1.0 / std::sqrt(fitted.weights[end]);
                }
                for (Real score : {-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.0})
                    if (const Real strike = forward * std::exp(score * section.at(forward) * root);
                        strike < lowest || strike > highest)
                        held.add({t, strike}, square(Real(end - first) / misses),
                                 section.at(strike));
            }
            if (factor == 1.0)
                held.takeVolatilitiesOf(smile);
            return held;
        }

        VolatilitySpline scaled(VolatilitySpline spline, Real factor) {
            for (VolatilitySpline::Period& period : spline.periods) {
                std::vector<Real> knots = period.basis.knots();
                for (Real& knot : knots)
                    knot += std::log(factor);
                period.basis = SplineBasis(std::move(knots));
                for (Real* place : {&period.logForward, &period.lowest, &period.highest})
                    *place += std::log(factor);
            }
            return spline;
        }

        //! Without cash dividends, a smile by moneyness is the same local volatility, scaled.
        Real moveSpline(VolatilitySpline& spline, const Carry& moved, Real factor,
                        SmileDynamics dynamics, const std::function<Held()>& heldOptions) {
            if (dynamics == SmileDynamics::StickyStrike)
                return refit(spline, moved, heldOptions());
            spline = scaled(std::move(spline), factor);
            if (!moved.paysCash())
                return 0.0;
            Held held = heldOptions();
            for (Vanilla& option : held.options)
                option.strike *= factor;
            return refit(spline, moved, held);
        }

    }

    std::shared_ptr<const Smile> Smile::shocked(const AssetShock& shock, Rate rateShift) const {
        return shocked_.get({shock.volatility, shock.skew, shock.dividendYield, rateShift}, [&] {
            SmileRecord record = record_;
            Held held;
            for (Size i = 0; i < record.fitted.options.size(); ++i)
                held.add(record.fitted.options[i], record.fitted.weights[i], 0.0);
            held.takeVolatilitiesOf(*this);
            for (Size i = 0; i < held.options.size(); ++i) {
                Volatility& own = held.targets.byOption[i].volatility;
                const Volatility shift = shock.volatilityAt(held.options[i].strike / carry().spot);
                QL_REQUIRE(own + shift > 0.0, "a shift must leave each volatility positive: "
                                                  << shift << " given, and one is "
                                                  << roughText(own));
                own += shift;
            }
            addRate(record.carry.rate, rateShift);
            addRate(record.carry.yield, shock.dividendYield);
            const bool isParallel =
                shock.skew == 0.0 && shock.dividendYield == 0.0 && rateShift == 0.0;
            warnOfMiss(record, refit(record.spline, record.carry, held),
                       isParallel ? "a shift of " + roughText(shock.volatility) : "a scenario");
            return std::make_shared<Smile>(std::move(record));
        });
    }

    std::shared_ptr<const Smile> Smile::rolledTo(const QuantLib::Date& date) const {
        SmileRecord record = record_;
        const Time passed = timeOf(date);
        std::vector<VolatilitySpline::Period>& periods = record.spline.periods;
        QL_REQUIRE(passed < spline().lastExpiry(),
                   "a smile must have an expiry after the date of its market: one of "
                       << dateText(record.today) << " given for " << dateText(date));
        // Rounding must leave no sliver of a period that ends on that date.
        constexpr Time instant = 1e-9;
        periods.erase(periods.begin(), periods.begin() + spline().periodOf(passed + instant));
        for (VolatilitySpline::Period& period : periods)
            if (const Real days = (period.end -= passed) * daysPerYear;
                std::fabs(days - std::round(days)) < instant)
                period.end = std::round(days) / daysPerYear;
        record.today = date;
        return std::make_shared<Smile>(std::move(record));
    }

    std::shared_ptr<const Smile> Smile::movedTo(Real spot, SmileDynamics dynamics) const {
        return moved_.get({spot, dynamics}, [&] {
            const Real factor = spot / carry().spot;
            const bool isByStrike = dynamics == SmileDynamics::StickyStrike;
            SmileRecord record = record_;
            record.carry = withSpot(carry(), spot);
            const Real miss = moveSpline(record.spline, record.carry, factor, dynamics, [&] {
                return heldAbout(*this, isByStrike ? factor : 1.0);
            });
            warnOfMiss(record, miss,
                       "a spot of " + roughText(spot) + " with its volatilities held");
            for (Vanilla& option : record.fitted.options)
                option.strike *= isByStrike ? 1.0 : factor;
            return std::make_shared<Smile>(std::move(record));
        });
    }

    const Smile::Neighbours& Smile::neighbours(SmileDynamics dynamics) const {
        // Of the first deviation, whose smile is the narrowest.
        constexpr Real stepShare = 0.1, longestStep = 5e-3;
        return (dynamics == SmileDynamics::StickyStrike ? byStrike_ : byMoneyness_).get([&] {
            auto result = std::make_shared<Neighbours>(
                Neighbours{std::min(stepShare * spline().periods[0].deviation, longestStep),
                           spline(), spline()});
            for (const auto& [own, side] :
                 {std::pair(&result->up, 1.0), std::pair(&result->down, -1.0)}) {
                const Real factor = std::exp(side * result->step);
                moveSpline(*own, withSpot(carry(), factor * carry().spot), factor, dynamics,
                           [&] { return heldAbout(*this, 1.0); });
            }
            return result;
        });
    }

}
