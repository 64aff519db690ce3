#include <ql_mbinary/risk/quotevegas.hpp>
#include <ql_mbinary/market/vanillas.hpp>
#include <ql_mbinary/models/model.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // Of a slope's terms: what no difference of two linearisations shows, since both have it.
        constexpr Real unseenOfSum = 1e-3;
        // The same of one quote's vega. A refit also moves the quote's own weight.
        constexpr Real unseenOfQuote = 0.02;
        // An error swings about zero from strike to strike, so so many on each side speak for it.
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

    Real QuoteVegas::slopeAlong(const Vector& rates) const {
        return slopeOf(values_, rates);
    }

    Real QuoteVegas::grossSlopeAlong(const Vector& rates) const {
        Real sum = 0.0;
        for (Size i = 0; i < values_.size(); ++i)
            sum += std::fabs(values_[i] * rates[i]);
        return sum;
    }

    const QuoteVegas::Errors& QuoteVegas::measured() {
        if (!errors_) {
            Errors errors{{}, model_.quoteVegaErrors(asset_, outcome_.adjoint)};
            for (const Gradient& errorGradient : outcome_.errorGradients)
                errors.ofMethod.push_back(model_.quoteVegas(asset_, errorGradient));
            errors_ = std::move(errors);
        }
        return *errors_;
    }

    Real QuoteVegas::errorSlopeAlong(Size errorGradient, const Vector& rates) {
        return slopeOf(measured().ofMethod[errorGradient], rates);
    }

    Real QuoteVegas::fitErrorAlong(const Vector& rates) {
        Real error = unseenOfSum * grossSlopeAlong(rates);
        for (const Vector& own : measured().ofFit)
            error += std::fabs(slopeOf(own, rates));
        return error;
    }

    QuoteVegas::Vector QuoteVegas::errors(const std::vector<Vanilla>& options, Real rest) {
        const Errors& errors = measured();
        const Real gross = grossSlopeAlong(Vector(values_.size(), 1.0));
        Vector own(values_.size());
        for (Size i = 0; i < own.size(); ++i) {
            Real squares = 0.0;
            for (const Vector& ofMethod : errors.ofMethod)
                squares += square(ofMethod[i]);
            const Real size = std::fabs(values_[i]);
            own[i] = std::sqrt(squares) + rest * shareOfRest(size, gross) + unseenOfQuote * size;
            for (const Vector& ofFit : errors.ofFit)
                own[i] += std::fabs(ofFit[i]);
        }
        Vector largest = own;
        for (Size i = 0; i < own.size(); ++i)
            for (Size j = i - std::min(i, neighbours); j <= i + neighbours && j < own.size(); ++j)
                if (options[j].time == options[i].time)
                    largest[i] = std::max(largest[i], own[j]);
        return largest;
    }

}
