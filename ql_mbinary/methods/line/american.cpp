#include <ql_mbinary/methods/line/american.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/line/bermudans.hpp>
#include <ql_mbinary/methods/line/exerciseboundary.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        const Method boundaryEquation{"exercise boundary", Accuracy::Affordable, 0.0,
                                      Method::Fixings::MustVary, nullptr};
        constexpr std::uint64_t boundaryKind = 1;

        // Each level gains a digit or so.
        constexpr std::array<Size, 7> nodesByLevel{5, 8, 12, 17, 24, 34, 48};
        // The error over the last change, and over the last two, since one may be small by luck.
        constexpr Real lastChangeCaution = 1.5, twoChangesCaution = 0.05;
        // Of the spot. A boundary this good is kept even if it falls short, as Bermudans do no
        // better.
        constexpr Real beyondBermudans = 1e-8;
        // Of the spot and the strike: with no noise, in Black's formula, and in the boundary's
        // integral.
        constexpr Real certainRounding = 8.0 * epsilon, formulaRounding = 1e-13,
                       integralRounding = 1e-11;

        Real sizeOfTerms(const AmericanTerms& terms, const GaussianWalk& walk) {
            return std::exp(walk.mean(0, 0)) + std::fabs(terms.strike);
        }

        //! Exercise at a moment that is chosen today, before the price has any variance.
        class CertainExercise {
          public:
            CertainExercise(const AmericanTerms& terms, const GaussianWalk& walk)
            : terms_(terms), walk_(walk), discounts_(terms, walk) {}

            // The best moment ends a step, or is where interest meets yield.
            Figure best(Request::Greeks greeks) const {
                std::optional<Instant> best;
                for (Size k = terms_.firstStep; isCertain(k); ++k)
                    for (Instant at : {Instant(k), turnAfter(k)})
                        if (valueAt(at) > (best ? valueAt(*best) : 0.0))
                            best = at;
                Figure result{best ? valueAt(*best) : 0.0, {}};
                if (greeks == Request::Greeks::Wanted)
                    result.adjoint = best ? slopesAt(*best) : walk_.zeros();
                return result;
            }

          private:
            bool isCertain(Size k) const {
                return k < walk_.steps() && walk_.covariance(k, 0, 0) == 0.0;
            }
            Real priceAt(Instant at) const { return std::exp(meanAt(walk_, at, 0)); }
            Real gainAt(Instant at) const { return terms_.sign * (priceAt(at) - terms_.strike); }
            Real valueAt(Instant at) const { return gainAt(at) * discounts_.at(at); }

            //! Where the value turns before the next step; the step itself if it does not.
            Instant turnAfter(Size k) const {
                if (!isCertain(k + 1))
                    return Instant(k);
                const Real rate =
                               std::log(discounts_.at(Instant(k)) / discounts_.at(Instant(k + 1))),
                           growth = walk_.mean(k + 1, 0) - walk_.mean(k, 0);
                const Real share =
                    (std::log(rate * terms_.strike / (rate - growth)) - walk_.mean(k, 0)) / growth;
                return Real(k) + (share > 0.0 && share < 1.0 ? share : 0.0);
            }

            Gradient slopesAt(Instant at) const {
                const Real asset = terms_.sign * priceAt(at) * discounts_.at(at);
                Gradient adjoint = walk_.zeros();
                addToMeanAt(adjoint, at, 0, asset);
                addToCovarianceAt(adjoint, at, 0, 0, 0.5 * asset);
                discounts_.addSlopes(adjoint, at, gainAt(at));
                return adjoint;
            }

            const AmericanTerms& terms_;
            const GaussianWalk& walk_;
            ExerciseDiscounts discounts_;
        };

        //! An option on flat curves as a put on a strike of one.
        /*! A call is a put with the spot and the strike, and the rate and the yield, exchanged. */
        class UnitPut {
          public:
            UnitPut(const AmericanTerms& terms, const Request& request)
            : logSpot(terms.sign * (std::log(terms.strike) - request.walk.mean(0, 0))),
              request_(request), isCall_(terms.sign > 0.0),
              size_(request.walk.discount(0) *
                    (isCall_ ? std::exp(request.walk.mean(0, 0)) : terms.strike)),
              noise_(16.0 * epsilon * (1.0 + std::fabs(request.walk.mean(0, 0)))) {
                const GaussianWalk& walk = request.walk;
                const Real variance = walk.covariance(1, 0, 0),
                           rate = std::log(walk.discount(0) / walk.discount(1)),
                           yield = rate - (walk.mean(1, 0) - walk.mean(0, 0)) - 0.5 * variance;
                market = {rate, std::fabs(yield) < noise_ ? 0.0 : yield, variance};
                if (isCall_)
                    std::swap(market.rate, market.yield);
            }

            bool isNeverExercisedEarly() const {
                return market.rate <= 0.0 && market.rate <= market.yield + noise_;
            }
            bool wantsGreeks() const { return request_.greeks == Request::Greeks::Wanted; }

            //! The option's own value, with its derivatives in the walk.
            Figure restated(const ExerciseBoundary::Value& put) const {
                if (!wantsGreeks())
                    return {size_ * put.value, {}};
                const GaussianWalk& walk = request_.walk;
                Figure result{size_ * put.value, walk.zeros()};
                const Real inRate = size_ * (isCall_ ? put.inMarket.yield : put.inMarket.rate),
                           inYield = size_ * (isCall_ ? put.inMarket.rate : put.inMarket.yield);
                Gradient& a = result.adjoint;
                a.mean(1, 0) = -inYield;
                a.covariance(1, 0, 0) = size_ * put.inMarket.variance - 0.5 * inYield;
                a.mean(0, 0) =
                    size_ * (isCall_ ? put.value - put.inSpot : put.inSpot) - a.mean(1, 0);
                a.covariance(0, 0, 0) =
                    0.5 * size_ *
                        (put.inSpotTwice + (isCall_ ? put.value - 2.0 * put.inSpot : 0.0)) -
                    a.covariance(1, 0, 0);
                a.discount(0) = (result.value + inRate + inYield) / walk.discount(0);
                a.discount(1) = -(inRate + inYield) / walk.discount(1);
                return result;
            }

            ExerciseBoundary::Market market{};
            Real logSpot;

          private:
            const Request& request_;
            bool isCall_;
            Real size_;
            Real noise_; //!< the yield is a difference, so one of zero comes out as rounding
        };

        //! The boundary's integral equation, on more and more nodes.
        class BoundaryLevels final : public Scheme {
          public:
            static constexpr Size fewest = 3;

            BoundaryLevels(const UnitPut& put, Real rounding) : put_(put), rounding_(rounding) {}

            // Each level starts from the one before, so a replay takes them all.
            Size coarserLevels() const override { return nodesByLevel.size(); }
            // All the levels take a few milliseconds, so their work is not counted, nor forecast.
            Real order() const override { return 1.0; }
            Real prepare(Size level, Real) override {
                return level < nodesByLevel.size() ? 0.0 : infinity;
            }

            void run(Size level) override {
                // On few nodes the equations may have no solution near the true one.
                auto solved = ExerciseBoundary::solve(put_.market, nodesByLevel[level],
                                                      boundary_ ? &*boundary_ : nullptr);
                if (!solved && boundary_)
                    solved = ExerciseBoundary::solve(put_.market, nodesByLevel[level], nullptr);
                if (!solved)
                    return;
                // The first solution only ever counts by its value.
                figures_.push_back(put_.restated(put_.wantsGreeks() && !figures_.empty()
                                                     ? solved->withSlopesAt(put_.logSpot)
                                                     : solved->valueAt(put_.logSpot)));
                boundary_ = std::move(solved);
            }

            Measured estimate() const override {
                if (figures_.size() < fewest)
                    return {{}, {}, infinity};
                const auto last = figures_.rbegin();
                return {*last,
                        {last->less(last[1], lastChangeCaution)},
                        twoChangesCaution * std::fabs(last->value - last[2].value),
                        rounding_};
            }

          private:
            const UnitPut& put_;
            Real rounding_;
            std::optional<ExerciseBoundary> boundary_;
            std::vector<Figure> figures_;
        };

        Outcome outcomeOfFormula(const Figure& figure, Real rounding, const Request& request) {
            Outcome outcome(request);
            if (figure.adjoint.steps() == 0)
                outcome.limitCoverage(Coverage::NoGreek);
            Measured{figure, {}, 0.0, rounding}.addTo(outcome, boundaryEquation);
            if (request.replay == nullptr)
                requireMet(outcome.estimate, request.tolerance);
            return outcome;
        }

        //! Empty unless the curves are flat, and there is one boundary from today on.
        std::optional<Outcome> valueByBoundary(const AmericanTerms& terms, const Request& request) {
            if (request.walk.steps() != 2 || terms.firstStep > 0 ||
                terms.payment == AmericanTerms::Payment::AtExpiry || !(terms.strike > 0.0) ||
                (request.replay != nullptr && request.replay->has(bermudanLimit)))
                return std::nullopt;
            const UnitPut put(terms, request);
            const Real spot = std::exp(request.walk.mean(0, 0)),
                       size = sizeOfTerms(terms, request.walk);
            if (put.isNeverExercisedEarly())
                return outcomeOfFormula(
                    put.restated(ExerciseBoundary::european(put.market, put.logSpot)),
                    formulaRounding * size, request);
            if (put.market.rate < 0.0)
                return std::nullopt;

            const Goal goal =
                Goal::ofPrice(request, DefaultGoal::fixed(defaultAmericanAim * terms.sizeAt(spot)))
                    .replaying(request, boundaryEquation, boundaryKind);
            BoundaryLevels levels(put, integralRounding * size);
            const Refined refined = refine(levels, goal, BoundaryLevels::fewest - 1);
            const Real error = refined.result.error();
            if (goal.fixedLevel()
                    ? !std::isfinite(error)
                    : !(error <= std::max(goal.allowedError(refined.result.best.value),
                                          beyondBermudans * spot)))
                return std::nullopt;
            refined.requireMet(request);
            Outcome outcome(request);
            refined.addTo(outcome, boundaryEquation, boundaryKind);
            return outcome;
        }

        Outcome valueByBermudans(const AmericanTerms& terms, const Request& request) {
            BermudansOnLine bermudans(terms, request);
            Refined refined = bermudans.refineFor(
                request, defaultAmericanAim * terms.sizeAt(std::exp(request.walk.mean(0, 0))));
            if (Figure now = CertainExercise(terms, request.walk).best(request.greeks);
                now.value > refined.result.best.value)
                refined.result.best = std::move(now);
            Outcome outcome(request);
            if (!bermudans.hasGreeks())
                outcome.limitCoverage(Coverage::NoGreek);
            BermudanLimit::addTo(outcome, refined, request);
            return outcome;
        }

    }

    Outcome valueAmericanOnWalk(const AmericanTerms& terms, const Request& request) {
        const GaussianWalk& walk = request.walk;
        if (walk.covariance(walk.steps() - 1, 0, 0) == 0.0)
            return outcomeOfFormula(CertainExercise(terms, walk).best(Request::Greeks::NotWanted),
                                    certainRounding * sizeOfTerms(terms, walk), request);
        std::optional<Outcome> outcome = valueByBoundary(terms, request);
        return outcome ? std::move(*outcome) : valueByBermudans(terms, request);
    }

}
