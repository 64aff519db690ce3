#include <ql_mbinary/market/impliedslice.hpp>
#include <ql_mbinary/math/normal/black.hpp>
#include <optional>

namespace QLMBinary::detail {

    namespace {

        // Of the strike or the forward. The smile turns flat at the first price, and nodes serve
        // down to the second, so that it does so smoothly in time.
        constexpr Real flatBelow = 1e-12, trustedAbove = 1e-15;
        constexpr Real unknownDeviation = -1.0;

    }

    ImpliedSlice::ImpliedSlice(const ForwardEquation& equation, ForwardEquation::Values values)
    : equation_(&equation), values_(std::move(values)),
      deviations_(values_.size(), unknownDeviation), logMean_(std::log1p(values_[0])),
      low_(endOfWing(-1)), high_(endOfWing(1)) {}

    Real ImpliedSlice::priceOf(Size node) const {
        const Real y = equation_->logMoneyness()[node];
        return (values_[node] -
                (y >= logMean_ ? 0.0 : values_[0] - (y > 0.0 ? std::expm1(y) : 0.0))) /
               meanPrice();
    }

    std::pair<Size, Real> ImpliedSlice::endOfWing(std::ptrdiff_t direction) const {
        constexpr Size margin = ForwardEquation::Stencil::points / 2;
        const std::vector<Real>& y = equation_->logMoneyness();
        const auto shareOf = [&](Size node) {
            return priceOf(node) / std::min(equation_->strikes()[node], 1.0);
        };
        Size node = equation_->centre() + direction * margin;
        std::optional<Real> flatFrom;
        for (Real share = shareOf(node); node > margin && node + margin + 1 < y.size();) {
            const Size next = node + direction;
            const Real after = shareOf(next);
            if (!(after > trustedAbove) ||
                (priceOf(next) > priceOf(node) && y[next] * direction > logMean_ &&
                 y[node] * direction > logMean_))
                break;
            if (share > flatBelow && after <= flatBelow)
                flatFrom = y[node] + (y[next] - y[node]) * std::log(flatBelow / share) /
                                         std::log(after / share);
            node = next;
            share = after;
        }
        return {node, flatFrom.value_or(y[node])};
    }

    ForwardEquation::Stencil ImpliedSlice::stencilAt(Real logMoneyness) const {
        return equation_->stencilAt(std::clamp(logMoneyness, low_.second, high_.second), low_.first,
                                    high_.first);
    }

    Real ImpliedSlice::deviationOf(Size node) {
        Real& deviation = deviations_[node];
        // A price at its bound has a deviation that is only known to be large.
        constexpr Real largest = 20.0;
        if (deviation == unknownDeviation)
            deviation = std::min(impliedDeviation(equation_->logMoneyness()[node] - logMean_,
                                                  priceOf(node), deviations_[node - 1]),
                                 largest);
        return deviation;
    }

    Real ImpliedSlice::deviationAt(const ForwardEquation::Stencil& stencil) {
        Real sum = 0.0;
        for (Size j = 0; j < stencil.weights.size(); ++j)
            sum += stencil.weights[j] * deviationOf(stencil.first + j);
        return std::max(sum, 0.0);
    }

    std::pair<Real, Real> ImpliedSlice::slopesOf(Size node) {
        const Real k = equation_->logMoneyness()[node] - logMean_, deviation = deviationOf(node),
                   vega = deviation > 0.0 ? meanPrice() * blackVega(k, deviation) : 0.0;
        if (!(vega > ForwardEquation::nearlyZero))
            return {0.0, 0.0};
        return {1.0 / vega, -normalCdf(blackD1(k, deviation)) / vega};
    }

}
