#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/gaussnewton.hpp>
#include <ql_mbinary/market/roughness.hpp>

namespace QLMBinary::detail {

    namespace {

        // Short enough for an option that settles tomorrow morning, and for theta.
        constexpr Time firstHours = 0.25 / daysPerYear;
        // Derivatives that are published need finer ones than a step of the fit does.
        constexpr ForwardEquation::Resolution slopeResolution{0.06, 0.2};
        // Of a rate, or of the spot. Truncation is then far below the error of the grid, and so is
        // rounding.
        constexpr Real carryStep = 1e-5;

    }

    ImpliedSurface::Section Smile::section(Time t) const {
        return surface_
            .get([this] {
                return std::make_shared<ImpliedSurface>(
                    carry(), spline(), std::vector<Time>{firstHours, smileDays / daysPerYear});
            })
            .section(std::max(t, firstHours));
    }

    Volatility Smile::localVolatility(Time t, Real price) const {
        return std::exp(0.5 * spline().logVarianceIn(spline().periodOf(t), std::log(price)));
    }

    const Smile::NormalEquations& Smile::normalEquations() const {
        return normalEquations_.get([this] {
            auto result = std::make_shared<NormalEquations>();
            Vanillas(carry(), spline(), record_.fitted.options, slopeResolution)
                .volatilities(spline(), &result->jacobian);
            SymmetricMatrix matrix = roughnessOf(spline());
            result->jacobian.addSquare(record_.fitted.weights, matrix);
            result->factor = Cholesky(std::move(matrix));
            return result;
        });
    }

    std::vector<Real> Smile::quoteVegas(const Coefficients& gradient) const {
        const NormalEquations& equations = normalEquations();
        std::vector<Real> vegas = equations.jacobian.times(equations.factor.solve(gradient));
        for (Size i = 0; i < vegas.size(); ++i)
            vegas[i] *= record_.fitted.weights[i];
        return vegas;
    }

    std::shared_ptr<Smile::CarryEffect> Smile::effectOf(const Carry& moved, Real step) const {
        const auto volatilitiesOn = [this](const Carry& own) {
            return std::make_shared<std::vector<Volatility>>(
                Vanillas(own, spline(), record_.fitted.options, fineResolution)
                    .volatilities(spline()));
        };
        const std::vector<Volatility>& before =
            volatilities_.get([&] { return volatilitiesOn(carry()); });
        const std::vector<Volatility> after = *volatilitiesOn(moved);
        auto effect = std::make_shared<CarryEffect>();
        for (Size i = 0; i < before.size(); ++i) {
            const Time t = record_.fitted.options[i].time;
            effect->undoing.push_back((before[i] - after[i]) / step);
            effect->ofLogForwards.push_back(std::log(moved.forward(t) / carry().forward(t)) / step);
        }
        return effect;
    }

    Smile::CarryEffect Smile::effectOfRates(const Hat& inDays) const {
        return *byRates_.get({inDays.left, inDays.peak, inDays.right}, [&] {
            Carry moved = carry();
            moved.rate = {};
            for (Size day = 1; moved.rate.times.back() < spline().lastExpiry(); ++day) {
                const Time t = Real(day) / daysPerYear;
                moved.rate.append(t, carry().rate(t) + t * carryStep * inDays.at(Real(day)));
            }
            return effectOf(moved, carryStep);
        });
    }

    Smile::CarryEffect Smile::effectOfDividend(const Carry::Dividend& change) const {
        return *byDividend_.get({change.time, change.cash, change.fraction}, [&] {
            const Real step = change.cash > 0.0 ? carryStep * carry().spot : carryStep;
            Carry moved = carry();
            moved.add({change.time, step * change.cash, step * change.fraction});
            return effectOf(moved, step);
        });
    }

}
