#include <ql_mbinary/risk/pricedtrade.hpp>
#include <ql_mbinary/risk/surfaceerror.hpp>
#include <cmath>

namespace QLMBinary::detail {

    // A method gives the gradients of the errors that it measured, and those are differentiated as
    // the value is. Of the rest of the price's error only the size is known.

    namespace {

        // Over a natural step of the walk, the rest is taken to change by so many times its size.
        constexpr Real steepnessOfRest = 30.0;
        // The share of a measured error that counts among the rest all the same. It is larger for a
        // model's own inputs, whose sensitivities are the true model's and not the scheme's.
        constexpr Real restOfMoments = 0.01, restOfInputs = 0.2;
        // The errors of time steps and of a table are spread over the life, and would swamp gamma
        // if they changed within one day of a monitoring. So where so many gradients have measured
        // the spots' errors, a natural step has at least this share of the variance.
        constexpr Size tellingGradients = 4;
        constexpr Real leastShareOfLife = 1.0 / 8.0;
        constexpr Real roundingOfValue = 1e-14;

    }

    Real PricedTrade::measuredErrorAlong(const Shift& shift) {
        Real squares = 0.0, ofFits = 0.0;
        for (Size e = 0; e < outcome_.errorGradients.size(); ++e) {
            Real slope = shift.slopeOf(outcome_.errorGradients[e]);
            for (const Shift::Quotes& quotes : shift.quotes)
                slope += quoteVegasOf(quotes.asset).errorSlopeAlong(e, quotes.rates);
            squares += square(slope);
        }
        for (const Shift::Quotes& quotes : shift.quotes)
            ofFits += quoteVegasOf(quotes.asset).fitErrorAlong(quotes);
        return std::sqrt(squares) + ofFits;
    }

    Real PricedTrade::restAlong(const Shift& shift) {
        if (!surfaceSlack_)
            surfaceSlack_ = slackOfSurfaceError(*model_, outcome_);
        const bool isWellMeasured = !shift.inputs && !model_->offers(Capability::ExactWalk) &&
                                    !outcome_.recipe.isSampled() &&
                                    outcome_.errorGradients.size() >= tellingGradients;
        const Real rest =
            outcome_.estimate.error - *surfaceSlack_ -
            (1.0 - (shift.inputs ? restOfInputs : restOfMoments)) * outcome_.errorInGradients +
            roundingOfValue * std::fabs(estimate_.value);
        return steepnessOfRest * rest /
               shift.direction.naturalStep(proxy().walk(), isWellMeasured ? leastShareOfLife : 0.0);
    }

    Real PricedTrade::grossSlopeAlong(const Shift& shift) {
        Real sum = shift.inputs->grossSlopeOf(outcome_.adjoint.sensitivities);
        for (const Shift::Quotes& quotes : shift.quotes)
            sum += quoteVegasOf(quotes.asset).grossSlopeAlong(quotes.rates);
        return sum;
    }

    const PricedTrade::ParallelVega& PricedTrade::parallelVega(Size a) {
        auto known = parallelVegas_.find(a);
        if (known == parallelVegas_.end()) {
            const Shift shift = *model_->shift({RiskFactor::Kind::Volatility, a});
            const ParallelVega vega{grossSlopeAlong(shift), restAlong(shift)};
            known = parallelVegas_.emplace(a, vega).first;
        }
        return known->second;
    }

    Real PricedTrade::inputBucketError(const RiskFactor& factor, const Shift& shift) {
        requireAdjoint();
        const Real error =
            measuredErrorAlong(shift) + model_->projectionError(shift, outcome_.adjoint);
        if (factor.kind != RiskFactor::Kind::Volatility)
            return error + restAlong(shift);
        // The proxy has no strikes, and so cannot say how large a move such a bucket is.
        const ParallelVega& parallel = parallelVega(factor.asset);
        return error + parallel.rest * shareOfRest(grossSlopeAlong(shift), parallel.gross);
    }

    GreekErrors PricedTrade::greekErrors() {
        return {each(&PricedTrade::delta, Of::Error),
                eachPair(&PricedTrade::gamma, Of::Error),
                each(&PricedTrade::vega, Of::Error),
                each(&PricedTrade::dividendRho, Of::Error),
                eachPair(&PricedTrade::correlationSensitivity, Of::Error),
                rho(Of::Error),
                theta(Of::Error)};
    }

}
