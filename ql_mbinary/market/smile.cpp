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
        // The grid of the derivatives has under half the error of the fit's coarse one, and so less
        // than their difference.
        constexpr Real errorOverGridChange = 2.0;
        // The equations leave out the misses times the bends of the volatilities. At the solution
        // the misses balance the roughness, so that term is about as large as the roughness is.
        constexpr Real bendsOverRoughness = 1.0;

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

    Smile::NormalEquations::NormalEquations(const SmileRecord& record,
                                            const ForwardEquation::Resolution& resolution) {
        Vanillas(record.carry, record.spline, record.fitted.options, resolution)
            .volatilities(record.spline, &jacobian);
        SymmetricMatrix matrix = roughnessOf(record.spline);
        jacobian.addSquare(record.fitted.weights, matrix);
        factor = Cholesky(std::move(matrix));
    }

    const Smile::NormalEquations& Smile::normalEquations() const {
        return normalEquations_.get(
            [this] { return std::make_shared<NormalEquations>(record_, slopeResolution); });
    }

    std::vector<Real> Smile::vegasBy(const NormalEquations& equations,
                                     const Coefficients& gradient) const {
        std::vector<Real> vegas = equations.jacobian.times(equations.factor.solve(gradient));
        for (Size i = 0; i < vegas.size(); ++i)
            vegas[i] *= record_.fitted.weights[i];
        return vegas;
    }

    std::vector<Real> Smile::quoteVegas(const Coefficients& gradient) const {
        return vegasBy(normalEquations(), gradient);
    }

    std::vector<std::vector<Real>> Smile::quoteVegaErrors(const Coefficients& gradient) const {
        const NormalEquations& coarse = coarseEquations_.get(
            [this] { return std::make_shared<NormalEquations>(record_, coarseResolution); });
        const std::vector<Real> vegas = quoteVegas(gradient);
        std::vector<Real> ofGrid = vegasBy(coarse, gradient),
                          ofBends = quoteVegas(roughnessOf(spline()).times(
                              normalEquations().factor.solve(gradient)));
        for (Size i = 0; i < vegas.size(); ++i) {
            ofGrid[i] = errorOverGridChange * (ofGrid[i] - vegas[i]);
            ofBends[i] *= bendsOverRoughness;
        }
        return {std::move(ofGrid), std::move(ofBends)};
    }

    std::shared_ptr<std::vector<Real>> Smile::undoing(const Carry& moved, Real step) const {
        const auto volatilitiesOn = [this](const Carry& own) {
            return std::make_shared<std::vector<Volatility>>(
                Vanillas(own, spline(), record_.fitted.options, fineResolution)
                    .volatilities(spline()));
        };
        const std::vector<Volatility>& before =
            volatilities_.get([&] { return volatilitiesOn(carry()); });
        auto changes = volatilitiesOn(moved);
        for (Size i = 0; i < before.size(); ++i)
            (*changes)[i] = (before[i] - (*changes)[i]) / step;
        return changes;
    }

    std::vector<Real> Smile::undoingRates(const Hat& inDays) const {
        return *byRates_.get({inDays.left, inDays.peak, inDays.right}, [&] {
            Carry moved = carry();
            moved.rate = {};
            for (Size day = 1; moved.rate.times.back() < spline().lastExpiry(); ++day) {
                const Time t = Real(day) / daysPerYear;
                moved.rate.append(t, carry().rate(t) + t * carryStep * inDays.at(Real(day)));
            }
            return undoing(moved, carryStep);
        });
    }

    std::vector<Real> Smile::undoingDividend(const Carry::Dividend& change) const {
        return *byDividend_.get({change.time, change.cash, change.fraction}, [&] {
            const Real step = change.cash > 0.0 ? carryStep * carry().spot : carryStep;
            Carry moved = carry();
            moved.add({change.time, step * change.cash, step * change.fraction});
            return undoing(moved, step);
        });
    }

}
