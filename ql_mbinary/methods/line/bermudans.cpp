#include <ql_mbinary/methods/line/bermudans.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // At density 1: periods over the life, and how often the first is halved.
        constexpr Real lifePeriods = 16.0;
        constexpr Size todayHalvings = 7;
        // The bias has smaller terms than the two that are removed, as measured.
        constexpr Real shareOfBias = 0.003;
        // Extrapolation magnifies the sweeps' own errors.
        constexpr Real magnification = 10.0;

        Growth growthOf(const AmericanTerms& terms, const GaussianWalk& walk) {
            const Size last = walk.steps() - 1;
            const Real variance = walk.covariance(last, 0, 0), spot = std::exp(walk.mean(0, 0)),
                       forward = std::exp(walk.mean(last, 0) + 0.5 * variance);
            return {(std::max(spot, forward) + std::fabs(terms.strike)) *
                        std::max(walk.discount(0), walk.discount(last)),
                    0.0, 1.0, std::sqrt(variance)};
        }

    }

    BermudansOnLine::BermudansOnLine(const AmericanTerms& terms, const Request& request)
    : BermudanLimit(shareOfBias), terms_(terms), request_(request), discounts_(terms, request.walk),
      hasGreeks_(request.greeks == Request::Greeks::Wanted &&
                 !isTooNarrowForGreeks(covarianceAt(request.walk, scheduleAt(1).dates[0], 0, 0))) {}

    void BermudansOnLine::Schedule::addDate(Instant at) {
        moments.emplace_back(dates.size(), at);
        dates.push_back(at);
    }

    // Even in variance between the stretches that have none, and closer towards today, when the
    // spot may be next to the boundary. A bump keeps the dates of the price.
    BermudansOnLine::Schedule BermudansOnLine::scheduleAt(Size density) const {
        const Size first = terms_.firstStep, last = request_.walk.steps() - 1;
        const GaussianWalk& base =
            request_.base.covariance(last, 0, 0) > 0.0 ? request_.base : request_.walk;
        const auto varianceAt = [&base](Size k) { return base.covariance(k, 0, 0); };
        const Real period = (varianceAt(last) - varianceAt(first)) / lifePeriods;
        Schedule result;
        if (varianceAt(first) > 0.0)
            result.addDate(Instant(first));
        for (Size from = first, to = from; from < last; from = to) {
            while (to < last && varianceAt(to + 1) > varianceAt(to))
                ++to;
            if (to == from) {
                if (varianceAt(++to) > 0.0)
                    result.moments.emplace_back(result.dates.size() - 1, Instant(to));
                continue;
            }
            const Real length = varianceAt(to) - varianceAt(from);
            Size k = from + 1;
            for (Real share :
                 innerExerciseShares(Size(std::max(std::round(length / period), 1.0)),
                                     varianceAt(from) == 0.0 ? todayHalvings : 0, density)) {
                const Real variance = varianceAt(from) + share * length;
                while (varianceAt(k) < variance)
                    ++k;
                result.addDate(Real(k) - (varianceAt(k) - variance) / base.increment(k, 0, 0));
            }
            result.addDate(Instant(to));
        }
        return result;
    }

    // Each moment has two payments after the walk's own: of the strike, and of the asset.
    Chain BermudansOnLine::chainOnSchedule() const {
        Chain chain;
        chain.drivers = {0};
        std::vector<ExercisePayments> ways;
        for (Size k = 0, m = 0; k < schedule_.dates.size(); ++k, ways.clear()) {
            for (; m < schedule_.moments.size() && schedule_.moments[m].first == k; ++m) {
                const auto payment = std::uint32_t(request_.walk.payments() + 2 * m);
                ways.push_back({payment, payment + 1});
            }
            addExerciseLayer(chain, terms_, ways,
                             k + 1 < schedule_.dates.size() ? Holding::GoesOn : Holding::Lapses);
        }
        return chain;
    }

    GaussianWalk BermudansOnLine::walkOnSchedule() const {
        const GaussianWalk& own = request_.walk;
        GaussianWalk walk = resampled(own, schedule_.dates, 2 * schedule_.moments.size());
        Size payment = own.payments();
        for (const auto& [k, moment] : schedule_.moments) {
            walk.discount(payment++) = discounts_.at(moment);
            walk.discount(payment++) =
                discounts_.at(moment) * std::exp(meanAt(own, moment, 0) - walk.mean(k, 0));
        }
        return walk;
    }

    Gradient BermudansOnLine::restated(const Gradient& slopes) const {
        Gradient adjoint = request_.walk.zeros();
        addResampled(slopes, schedule_.dates, adjoint);
        Size payment = request_.walk.payments();
        for (const auto& [k, moment] : schedule_.moments) {
            const Real asset = slopes.discount(payment + 1) * walk_.discount(payment + 1);
            discounts_.addSlopes(adjoint, moment,
                                 slopes.discount(payment) + asset / walk_.discount(payment));
            addToMeanAt(adjoint, moment, 0, asset);
            addToMeanAt(adjoint, schedule_.dates[k], 0, -asset);
            payment += 2;
        }
        return adjoint;
    }

    Real BermudansOnLine::layOut(Size density) {
        schedule_ = scheduleAt(density);
        walk_ = walkOnSchedule();
        chain_ = chainOnSchedule();
        sweep_.emplace(chain_, walk_, growthOf(terms_, request_.walk), 0.0);
        return sweep_->canDifferentiate() ? sweep_->work() : infinity;
    }

    Figure BermudansOnLine::value() {
        Gradient slopes = hasGreeks_ ? walk_.zeros() : Gradient();
        const Estimate swept = sweep_->run(hasGreeks_ ? &slopes : nullptr);
        sweepError_ = magnification * swept.error;
        return {swept.value, hasGreeks_ ? restated(slopes) : Gradient()};
    }

}
