#include <ql_mbinary/valuation/pricedtrade.hpp>

namespace QLMBinary::detail {

    // Where implied volatilities are held, a value V(x, y) depends on each log-spot twice: as the
    // start x of the paths, and as the y that its table was made for. Delta adds V_y, which is the
    // adjoint along the table's slopes. Gamma adds V_xy + V_yx + V_yy, which are differences of
    // adjoints between two tables, with the start of the paths held.

    namespace {

        // Of the deviation by the last date, and at most: the move of y in those differences.
        constexpr Real tableStepShare = 0.02, longestTableStep = 2e-3;
        // The next difference over the second: a step over the narrowest smile's width, over three.
        constexpr Real truncatedShare = 0.05;

    }

    const SpotSlopes* PricedTrade::spotSlopes(Size a) {
        if (!local_ || !local_->asset(a).spotSlopes)
            return nullptr;
        auto known = spotSlopes_.find(a);
        if (known == spotSlopes_.end())
            known = spotSlopes_.emplace(a, local_->asset(a).spotSlopes()).first;
        return &known->second;
    }

    Real PricedTrade::smileSlope(Size a, const SpotSlopes& slopes, Real moved, Of what) {
        return alongLocal(
            model_.logSpotDirection(a),
            [&](std::vector<Real>& to) {
                slopes.addSlopesAt(moved, local_->exposuresOf(a, to) +
                                              local_->asset(a).exposures().variance);
            },
            what);
    }

    Real PricedTrade::smileSlope(Size a, Of what) {
        const SpotSlopes* slopes = spotSlopes(a);
        return slopes != nullptr ? smileSlope(a, *slopes, 0.0, what) : 0.0;
    }

    const std::vector<std::array<Estimate, 2>>& PricedTrade::slopesAlongTable(Size a) {
        if (const auto known = slopesAlongTables_.find(a); known != slopesAlongTables_.end())
            return known->second;
        std::vector<std::array<Estimate, 2>> result(local_->assets());
        const SpotSlopes* own = spotSlopes(a);
        if (own == nullptr)
            return slopesAlongTables_[a] = result;
        requireExposures();
        const Real deviation = std::sqrt(local_->asset(a).variances.back()),
                   step = std::min(tableStepShare * deviation, longestTableStep);
        PricedTrade up(*this, local_->withTable(a, own->tableAt(step))),
            down(*this, local_->withTable(a, own->tableAt(-step)));
        // The bend shows noise, which is also within the slope's own error; what is truncated is a
        // small share of it. That error itself changes over about a third of a deviation.
        const auto derivativeOf = [&](const std::function<Real(PricedTrade&, Real, Of)>& slope) {
            const Real above = slope(up, step, Of::Value), below = slope(down, -step, Of::Value);
            const Real bend = std::fabs(above - 2.0 * slope(*this, 0.0, Of::Value) + below),
                       error = slope(*this, 0.0, Of::Error);
            return Estimate{0.5 * (above - below) / step,
                            std::min(0.5 * bend, truncatedShare * bend + error) / step +
                                3.0 * error / deviation};
        };
        for (Size b = 0; b < result.size(); ++b) {
            result[b][0] =
                derivativeOf([b](PricedTrade& at, Real, Of what) { return at.heldSlope(b, what); });
            if (const SpotSlopes* slopes = spotSlopes(b))
                result[b][1] = derivativeOf([&](PricedTrade& at, Real moved, Of what) {
                    return at.smileSlope(b, *slopes, b == a ? moved : 0.0, what);
                });
        }
        return slopesAlongTables_[a] = result;
    }

    Real PricedTrade::smileCurvature(Size a, Size b, Of what) {
        if (spotSlopes(a) == nullptr && spotSlopes(b) == nullptr)
            return 0.0;
        Real sum = 0.0;
        for (const auto& [moved, read] : {std::pair(a, b), std::pair(b, a)}) {
            const auto& [held, smile] = slopesAlongTable(moved)[read];
            sum +=
                what == Of::Value ? held.value + 0.5 * smile.value : held.error + 0.5 * smile.error;
        }
        return sum;
    }

}
