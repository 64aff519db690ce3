#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/market/gaussnewton.hpp>
#include <ql_mbinary/market/roughness.hpp>

namespace QLMBinary::detail {

    namespace {

        // Short enough for an option that settles tomorrow morning, and for theta.
        constexpr Time firstHours = 0.25 / daysPerYear;
        // Derivatives that are published need finer ones than a step of the fit does.
        constexpr ForwardEquation::Resolution slopeResolution{0.06, 0.2};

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
        const std::vector<Real> byOption =
            equations.jacobian.times(equations.factor.solve(gradient));
        std::vector<Real> vegas(record_.report->size(), 0.0);
        for (Size i = 0; i < byOption.size(); ++i)
            vegas[record_.fitted.rows[i]] = record_.fitted.weights[i] * byOption[i];
        return vegas;
    }

    Smile::Coefficients Smile::slopesAlong(std::vector<Real> changes) const {
        for (Size i = 0; i < changes.size(); ++i)
            changes[i] *= record_.fitted.weights[i];
        const NormalEquations& equations = normalEquations();
        return equations.factor.solve(equations.jacobian.transposedTimes(changes));
    }

    Smile::Coefficients Smile::slopesAlong(const std::function<Real(const Vanilla&)>& share) const {
        const std::vector<Vanilla>& options = record_.fitted.options;
        std::vector<Real> changes(options.size());
        std::transform(options.begin(), options.end(), changes.begin(), share);
        return slopesAlong(std::move(changes));
    }

    Smile::Coefficients Smile::slopesAlong(const std::function<Carry(Real)>& movedBy) const {
        // Truncation is then far below the error of the grid, and so is rounding.
        constexpr Real step = 1e-5;
        const auto volatilitiesAt = [&](Real amount) {
            return Vanillas(movedBy(amount), spline(), record_.fitted.options, fineResolution)
                .volatilities(spline());
        };
        std::vector<Real> undone = volatilitiesAt(0.0);
        const std::vector<Real> moved = volatilitiesAt(step);
        for (Size i = 0; i < undone.size(); ++i)
            undone[i] = (undone[i] - moved[i]) / step;
        return slopesAlong(std::move(undone));
    }

    const Smile::Coefficients& Smile::slopesInRate() const {
        return slopesInRate_.get([this] {
            return std::make_shared<Coefficients>(slopesAlong([this](Real amount) {
                return withRatesRaised(carry(), spline().lastExpiry(),
                                       [amount](Real) { return amount; });
            }));
        });
    }

    Carry withRatesRaised(Carry carry, Time end, const std::function<Rate(Real)>& shift) {
        const RateIntegral before = std::exchange(carry.rate, {});
        for (Size day = 1; carry.rate.times.back() < end; ++day) {
            const Time t = Real(day) / daysPerYear;
            carry.rate.append(t, before(t) + t * shift(Real(day)));
        }
        return carry;
    }

}
