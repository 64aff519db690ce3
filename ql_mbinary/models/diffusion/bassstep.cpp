#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/models/diffusion/bassstep.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Keeps a score finite before anything has moved.
        constexpr Real leastDeviation = 1e-9;
        // The positive nodes of Gauss and Hermite's eight, and their weights.
        constexpr std::array<std::pair<Real, Real>, 4> hermiteRule{
            {{0.5390798113513751, 0.3730122576790773},
             {1.636519042435108, 0.11723990766175904},
             {2.802485861287542, 0.009635220120788267},
             {4.144547186125894, 0.0001126145383753679}}};
        // In deviations. The secant method then leaves less than a millionth.
        constexpr Real lastSecantStep = 3e-4;
        constexpr int mostSecantSteps = 12;

    }

    BassStep::BassStep(const Diffusion& asset, Position from, Position to)
    : asset_(&asset), from_(from), to_(to), forward_(asset, from, to) {
        const Time elapsed = valueAt(asset.clock, to) - valueAt(asset.clock, from);
        const Real before = valueAt(asset.variances, from), after = valueAt(asset.variances, to);
        if (elapsed > 0.0) {
            variance_ = after - before;
            quantoShift_ = -(valueAt(asset.quanto, to) - valueAt(asset.quanto, from)) *
                           std::sqrt(variance_ / elapsed);
        }
        const Real median = lessCash(std::log(asset.forwardAfter(from))) - asset.quantoBy(from) -
                            0.5 * before,
                   deviation = std::max(std::sqrt(after), leastDeviation);
        martingale_ = {
            RisingSpline::line(median, 0.0, 1.0),
            RisingSpline::line(0.0, 0.0, 1.0 / std::max(std::sqrt(before), leastDeviation)),
            -infinity, RisingSpline::line(0.0, 0.0, 1.0 / deviation)};
        after_ = std::make_shared<MarginalLaw>(MarginalLaw::normal(
            median + forward_.growth() + quantoShift_ - 0.5 * variance_, deviation));
    }

    BassStep::BassStep(const Diffusion& asset, Position from, Position to, const Law& before,
                       Law after, Fineness fineness)
    : BassStep(asset, from, to) {
        after_ = std::move(after);
        martingale_ = solveBass(
            {asset, from, to, std::sqrt(variance_), quantoShift_, before.get(), *after_, fineness});
        if (after_->atomScore() > -lastScore)
            ruinPlace_ = placeAtScore(after_->atomScore());
    }

    Size BassStep::bytes() const {
        return sizeof(*this) + martingale_.start.bytes() + martingale_.startScores.bytes() +
               martingale_.end.bytes() + after_->bytes() + sizeof(Real) * martingale_.prices.size();
    }

    Real BassStep::lessCash(Real logPrice) const {
        if (forward_.cash() == 0.0 || !isLognormal())
            return logPrice;
        return std::log(
            std::max(std::exp(logPrice) - forward_.cash() * std::exp(-forward_.growth()),
                     leastPrice * asset_->spot));
    }

    Real BassStep::startOf(Real logPrice) const {
        return std::max(martingale_.start.at(lessCash(logPrice)), martingale_.lowestStart);
    }

    std::pair<Real, Real> BassStep::startSlopes(Real logPrice) const {
        if (!isLognormal())
            return {martingale_.start.slopeAt(logPrice), martingale_.start.curvatureAt(logPrice)};
        const Real gearing = forward_.at(logPrice, 0.0).gearing;
        return {gearing, gearing * (1.0 - gearing)};
    }

    Real BassStep::levelAt(Real z) const {
        return after_->logPriceAt(scoreAt(z));
    }

    Real BassStep::slopeAt(Real z) const {
        return martingale_.end.slopeAt(z) / after_->scoreSlopeAt(levelAt(z));
    }

    Real BassStep::placeOf(Real logPrice) const {
        return std::isinf(logPrice) ? logPrice : placeAtScore(after_->scoreOf(logPrice));
    }

    Real BassStep::shareAt(Position p) const {
        const Real start = valueAt(asset_->variances, from_),
                   length = valueAt(asset_->variances, to_) - start;
        return length > 0.0 ? std::clamp((valueAt(asset_->variances, p) - start) / length, 0.0, 1.0)
                            : 1.0;
    }

    // There the mean price at the end is the forward. By the secant method, from between the step's
    // ends.
    Real BassStep::placeWithin(Position p, Real logPrice) const {
        const Real left = 1.0 - shareAt(p), deviation = std::sqrt(left * variance_),
                   target = std::log(
                       ConditionalForward(*asset_, p, to_).at(logPrice, left * variance_).price);
        const auto missAt = [&](Real z) {
            Real mean = 0.0;
            for (const auto& [node, weight] : hermiteRule)
                mean += weight * (std::exp(levelAt(z + node * deviation)) +
                                  std::exp(levelAt(z - node * deviation)));
            return std::log(mean) - target;
        };
        Real z = placeOf(target), miss = missAt(z), slope = slopeAt(z);
        for (int steps = 0; deviation > 0.0 && steps < mostSecantSteps; ++steps) {
            const Real change = std::clamp(-miss / slope, -deviation, deviation);
            z += change;
            if (std::fabs(change) < lastSecantStep * deviation)
                break;
            const Real before = std::exchange(miss, missAt(z)), secant = (miss - before) / change;
            slope = secant > 0.0 ? secant : slope;
        }
        return z + left * quantoShift_;
    }

    std::vector<BassStep::Forward> BassStep::forwardsAt(std::vector<Real> places,
                                                        Real share) const {
        const Real left = 1.0 - share;
        std::vector<Forward> result;
        result.reserve(places.size());
        if (isLognormal()) {
            for (Real z : places) {
                const Real forward =
                    std::exp(levelAt(z - left * quantoShift_) + 0.5 * left * variance_);
                result.push_back({forward, forward, 1.0});
            }
            return result;
        }
        for (Real& z : places)
            z = martingale_.grid.covered(z - left * quantoShift_);
        const MoveGrid::Means means = martingale_.grid.meansOf(martingale_.prices, places, left);
        for (Size i = 0; i < places.size(); ++i) {
            const Real slope = std::max(means.slopes[i], leastDeviation * means.values[i]);
            result.push_back({means.values[i], slope, means.curvatures[i] / slope});
        }
        return result;
    }

}
