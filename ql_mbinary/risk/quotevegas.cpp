#include <ql_mbinary/risk/quotevegas.hpp>
#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/models/model.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    // The vegas hold the fit's knots and weights, and take it to have converged. A new fit chooses
    // those again, and stops a little short. So how neighbouring strikes share a vega is known no
    // better than the vegas' own size, and their sums are known to a share of the whole vega.
    // Finer or stiffer normal equations show little of either, so both are measured on refits.

    namespace {

        // Of the whole vega: for a shift of one, and for a shift whose root mean square is one.
        constexpr Real refitOfLargest = 0.01, refitOfMean = 0.15;
        // The knots follow the forward too, whose move counts as a volatility of that deviation.
        constexpr Real refitOfForward = 0.025;
        // Vegas and their errors swing about zero from strike to strike, so so many on each side
        // speak for one.
        constexpr Size neighbours = 2;
        // A method may see nothing at all in a bucket that its paths or its window seldom reach.
        constexpr Real leastShareOfRest = 0.01;

        Real slopeOf(const QuoteVegas::Vector& vegas, const QuoteVegas::Vector& rates) {
            return dotProduct(vegas.data(), rates.data(), vegas.size());
        }

    }

    // Errors that are spread as the terms are add up as their squares do.
    Real shareOfRest(Real grossOfBucket, Real grossOfParallel) {
        return grossOfParallel > 0.0
                   ? std::max(std::sqrt(grossOfBucket / grossOfParallel), leastShareOfRest)
                   : 1.0;
    }

    QuoteVegas::QuoteVegas(const Model& model, Size asset, const Outcome& outcome)
    : model_(model), asset_(asset), outcome_(outcome),
      values_(model.quoteVegas(asset, outcome.adjoint)), sizes_(largestNearby(values_)) {
        Real ofExpiry = 0.0;
        for (Size i = 0; i < values_.size(); ++i) {
            ofExpiry += values_[i];
            if (!shareExpiry(i, i + 1))
                whole_ += std::fabs(std::exchange(ofExpiry, 0.0));
            sumOfSizes_ += sizes_[i];
        }
    }

    const std::vector<Vanilla>& QuoteVegas::options() const {
        return model_.fitOf(asset_)->record().fitted.options;
    }

    bool QuoteVegas::shareExpiry(Size i, Size j) const {
        return j < options().size() && options()[i].time == options()[j].time;
    }

    QuoteVegas::Vector QuoteVegas::largestNearby(const Vector& entries) const {
        Vector largest(entries.size(), 0.0);
        for (Size i = 0; i < entries.size(); ++i)
            for (Size j = i - std::min(i, neighbours); j <= i + neighbours; ++j)
                if (shareExpiry(i, j))
                    largest[i] = std::max(largest[i], std::fabs(entries[j]));
        return largest;
    }

    Real QuoteVegas::slopeAlong(const Vector& rates) const {
        return slopeOf(values_, rates);
    }

    Real QuoteVegas::grossSlopeAlong(const Vector& rates) const {
        Real sum = 0.0;
        for (Size i = 0; i < values_.size(); ++i)
            sum += std::fabs(values_[i] * rates[i]);
        return sum;
    }

    const std::vector<QuoteVegas::Vector>& QuoteVegas::ofErrorGradients() {
        while (ofErrorGradients_.size() < outcome_.errorGradients.size())
            ofErrorGradients_.push_back(
                model_.quoteVegas(asset_, outcome_.errorGradients[ofErrorGradients_.size()]));
        return ofErrorGradients_;
    }

    Real QuoteVegas::errorSlopeAlong(Size errorGradient, const Vector& rates) {
        return slopeOf(ofErrorGradients()[errorGradient], rates);
    }

    Real QuoteVegas::errorOfSum(Real largestRate, Real sizedSquares) const {
        return whole_ > 0.0 ? whole_ * std::min(refitOfLargest * largestRate,
                                                refitOfMean * std::sqrt(sizedSquares / sumOfSizes_))
                            : 0.0;
    }

    // What passes between neighbours counts as far as their rates bend.
    Real QuoteVegas::fitErrorAlong(const Shift::Quotes& quotes) const {
        const Vector& rates = quotes.rates;
        Real ofSharing = 0.0, largest = 0.0, squares = 0.0;
        for (Size i = 0; i < rates.size(); ++i) {
            const Real below = rates[i > 0 && shareExpiry(i, i - 1) ? i - 1 : i],
                       above = rates[shareExpiry(i, i + 1) ? i + 1 : i];
            ofSharing += 0.25 * std::fabs(below - 2.0 * rates[i] + above) * sizes_[i];
            largest = std::max(largest, std::fabs(rates[i]));
            squares += sizes_[i] * square(rates[i]);
        }
        Real ofForwards = 0.0;
        for (Size i = 0; i < quotes.ofForwards.size() && whole_ > 0.0; ++i)
            ofForwards +=
                sizes_[i] / sumOfSizes_ * square(quotes.ofForwards[i]) / options()[i].time;
        return ofSharing + errorOfSum(largest, squares) +
               refitOfForward * whole_ * std::sqrt(ofForwards);
    }

    QuoteVegas::Vector QuoteVegas::errors(Real rest) {
        Vector errors(values_.size(), 0.0);
        for (const Vector& own : ofErrorGradients())
            for (Size i = 0; i < errors.size(); ++i)
                errors[i] = std::hypot(errors[i], own[i]);
        errors = largestNearby(errors);
        const Real gross = grossSlopeAlong(Vector(values_.size(), 1.0));
        for (Size i = 0; i < errors.size(); ++i)
            errors[i] +=
                rest * shareOfRest(sizes_[i], gross) + sizes_[i] + errorOfSum(1.0, sizes_[i]);
        return errors;
    }

}
