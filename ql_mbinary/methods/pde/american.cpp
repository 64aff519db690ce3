#include <ql_mbinary/methods/pde/american.hpp>
#include <ql_mbinary/methods/pde/levels.hpp>
#include <ql_mbinary/methods/pde/leveragecheck.hpp>
#include <ql_mbinary/methods/pde/pde.hpp>
#include <ql_mbinary/methods/refinement/bermudanlimit.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <optional>

namespace QLMBinary::detail {

    namespace {

        // At density 1: dates over the life, and how often the first period is halved.
        constexpr Real fewestDates = 24.0;
        constexpr Size firstHalvings = 5;
        constexpr Size mostDensity = 512;
        // Each Bermudan is solved on one level, and a finer one measures that on the second.
        constexpr Size bermudanLevel = 2, measuringLevel = 4;
        constexpr Real meshCaution = 2.0;
        // Of the option's size. The two may agree by luck, so that Bermudan's error is taken to be
        // this at least.
        constexpr Real leastMeshError = 2e-9;
        // The elements narrow with the dates, so their error falls at least as fast as the bias.
        constexpr Real meshErrorFall = 0.6;
        // With a stochastic variance: the error of a level over its difference from the next, and
        // the least on level 0, of the option's size, with its fall.
        constexpr Real varianceCaution = 3.0, leastOfHeston = 3e-7, leastOfLeverage = 5e-5,
                       levelFall = 0.4, fastestLevelFall = 0.15;
        // The share of the error that it may take, the default of the whole, and the work of the
        // limit over that of the Bermudan that is tried.
        constexpr Real shareOfLevel = 0.5, stochasticAim = 3e-6, limitOverTrial = 4.0;
        constexpr Size trialDensity = 4;
        constexpr std::uint64_t meshKind = 1; // of the effort that keeps that level
        // Beside A / n, the bias has a term in 1 / n^2 of about this share of A. On few dates it
        // may cancel the term that measures the error, so it counts too.
        constexpr Real thirdTermShare = 0.06;
        // A day with this share of all the variance, and so many times the mean, moves the boundary
        // as an ex-date does.
        constexpr Real lumpShare = 0.02, lumpOverMean = 4.0;
        // Of the option's size.
        constexpr Real limitRounding = 1e-11;
        // An option is typically worth this much of its size, until the first levels say better.
        constexpr Real usualWorth = 0.02;
        // Growth and interest that are equal may differ by this in their logarithms.
        constexpr Real carryRounding = 1e-14;

        //! The option and its market, by the asset's positions.
        class ExerciseProblem {
          public:
            ExerciseProblem(const AmericanTerms& terms, const Request& request)
            : terms(terms), request(request), diffusions(*request.diffusions()),
              asset(diffusions.asset(0)), discounts_(terms, request.walk) {
                for (Size step = 0; step < request.walk.steps(); ++step)
                    steps_.push_back(diffusions.position(step));
            }

            Position first() const { return steps_[terms.firstStep]; }
            Position expiry() const { return steps_.back(); }
            Real size() const { return terms.sizeAt(asset.spot) * request.walk.discount(0); }
            //! Of the strike and the asset together.
            Real scale() const { return 2.0 * size(); }

            Real discountAt(Position p) const { return discounts_.at(instantOf(p)); }
            void addToDiscountAt(Gradient& adjoint, Position p, Real amount) const {
                discounts_.addSlopes(adjoint, instantOf(p), amount);
            }

            // Between dividends, waiting costs nothing if the asset keeps its worth and the strike
            // loses.
            bool isExercisedOnlyBeforeDividends() const {
                if (terms.sign < 0.0 || terms.strike < 0.0)
                    return false;
                for (Size step = terms.firstStep; step + 1 < steps_.size(); ++step) {
                    const Position from = steps_[step], to = steps_[step + 1];
                    const Real interest = std::log(discountAt(from) / discountAt(to));
                    if (interest < 0.0 ||
                        valueAt(asset.growth, to) - valueAt(asset.growth, from) <
                            interest - carryRounding ||
                        valueAt(asset.quanto, to) > valueAt(asset.quanto, from))
                        return false;
                }
                return true;
            }

            //! The first day, the expiry, and the ex-dates and lumps of variance between.
            std::vector<Position> corners() const {
                std::vector<Position> ends{first(), expiry()};
                for (const DiscreteDividend& dividend : asset.dividends)
                    if (Real(dividend.knot) > first())
                        ends.push_back(Real(dividend.knot));
                const Real lump = std::max(lumpShare, lumpOverMean / expiry()) *
                                  valueAt(asset.variances, expiry());
                for (auto k = Size(first()) + 1; Real(k) <= expiry(); ++k)
                    if (asset.variances[k] - asset.variances[k - 1] > lump)
                        ends.insert(ends.end(), {Real(k - 1), Real(k)});
                keepDistinct(ends);
                return ends;
            }

            bool hasDividendAt(Position p) const {
                return p > first() && asset.dividendAt(p) != nullptr;
            }

            void requireWithinLimit(Real work) const {
                QL_REQUIRE(work <= request.tolerance.workLimit(),
                           "an American option under local volatility or dividends must have a "
                           "volatility that is not negligible beside its drift, to keep within the "
                           "work limit: a total variance of "
                               << roughText(asset.variances.back()) << " given, which "
                               << tooMuchWork(work));
            }

            const AmericanTerms& terms;
            const Request& request;
            const Diffusions& diffusions;
            const Diffusion& asset;

          private:
            //! Interest accrues by the day, whatever the variance does.
            Instant instantOf(Position p) const {
                if (p >= expiry())
                    return Instant(steps_.size() - 1);
                const Size k =
                    std::upper_bound(steps_.begin() + 1, steps_.end(), p) - steps_.begin() - 1;
                const auto dayOf = [this](Position q) { return valueAt(diffusions.days(), q); };
                return Real(k) +
                       (dayOf(p) - dayOf(steps_[k])) / (dayOf(steps_[k + 1]) - dayOf(steps_[k]));
            }

            ExerciseDiscounts discounts_;
            std::vector<Position> steps_;
        };

        // Not as a choice, so that the mesh knows of the kink at the strike.
        void addPayoffLayer(Chain& chain, const AmericanTerms& terms) {
            const auto layer = std::uint32_t(chain.layers.size());
            Cell inTheMoney;
            (terms.sign > 0.0 ? inTheMoney.lower : inTheMoney.upper)[0] =
                terms.strike > 0.0 ? std::log(terms.strike) : -infinity;
            chain.cells.push_back(inTheMoney);
            chain.cells.emplace_back(inTheMoney).power[0] = 1.0;
            chain.transitions.push_back(
                {-terms.sign * terms.strike, 0, 0, layer, Transition::Target::Payment});
            chain.transitions.push_back({terms.sign, 0, 1, layer, Transition::Target::Payment});
            chain.endLayer(layer, 1);
        }

        //! The option when it may be exercised at some moments alone. It cannot be moved.
        class Bermudan {
          public:
            Bermudan(const ExerciseProblem& problem, std::vector<Moment> moments)
            : problem_(problem), moments_(std::move(moments)), chain_(chainOnMoments()),
              discounts_(discountsOnMoments()),
              solver_(chain_, moments_, problem.request, discounts_, 1.0) {}
            Bermudan(const Bermudan&) = delete;
            Bermudan& operator=(const Bermudan&) = delete;

            const PdeSolver& solver() const { return solver_; }

            //! A figure of the solver, with its derivatives in the request's own walk.
            Figure restated(Figure figure) const {
                const Request& request = problem_.request;
                if (request.greeks != Request::Greeks::Wanted)
                    return figure;
                const Size last = request.walk.steps() - 1;
                Figure result{figure.value, request.walk.zeros()};
                result.adjoint.mean(last, 0) = figure.adjoint.mean(0, 0);
                result.adjoint.covariance(last, 0, 0) = figure.adjoint.covariance(0, 0, 0);
                for (Size k = 0; k < moments_.size(); ++k)
                    problem_.addToDiscountAt(result.adjoint, moments_[k].at,
                                             figure.adjoint.discount(k));
                result.adjoint.sensitivities = std::move(figure.adjoint.sensitivities);
                return result;
            }

          private:
            Chain chainOnMoments() const {
                Chain chain;
                chain.drivers = {0};
                for (std::uint32_t k = 0; k + 1 < moments_.size(); ++k)
                    addExerciseLayer(chain, problem_.terms, {{k, k}}, Holding::GoesOn);
                addPayoffLayer(chain, problem_.terms);
                return chain;
            }

            GaussianWalk discountsOnMoments() const {
                GaussianWalk discounts(1, 1, moments_.size());
                for (Size k = 0; k < moments_.size(); ++k)
                    discounts.discount(k) = problem_.discountAt(moments_[k].at);
                return discounts;
            }

            const ExerciseProblem& problem_;
            std::vector<Moment> moments_;
            Chain chain_;
            GaussianWalk discounts_;
            PdeSolver solver_;
        };

        std::vector<Moment> momentsBeforeDividends(const ExerciseProblem& problem) {
            std::vector<Moment> moments;
            for (Position p : problem.corners())
                if (problem.hasDividendAt(p))
                    moments.push_back({p, p, Moment::Side::BeforeDividend});
            if (!problem.hasDividendAt(problem.expiry()))
                moments.push_back({problem.expiry(), 0.0});
            return moments;
        }

        // Even in variance between the corners, and closer towards today, when the spot may be next
        // to the boundary.
        std::vector<Moment> momentsAt(const ExerciseProblem& problem, Size density) {
            const std::vector<Position> ends = problem.corners();
            const std::vector<Real>& pace = problem.diffusions.pace();
            const Real life = valueAt(pace, ends.back()) - valueAt(pace, ends[0]);
            const bool startsToday = problem.terms.firstStep == 0;
            std::vector<Moment> moments;
            if (!startsToday)
                moments.push_back({ends[0], 0.0});
            for (Size e = 1; e < ends.size(); ++e) {
                const Real from = valueAt(pace, ends[e - 1]),
                           length = valueAt(pace, ends[e]) - from;
                // Interest accrues on quiet days too.
                const Real shareOfLife =
                    std::max(length / life, (ends[e] - ends[e - 1]) / (ends.back() - ends[0]));
                const auto periods = Size(std::max(1.0, std::round(fewestDates * shareOfLife)));
                for (Real share : innerExerciseShares(
                         periods, e == 1 && startsToday ? firstHalvings : 0, density))
                    moments.push_back(
                        {positionOf(pace, from + share * length, ends[e - 1], ends[e]), 0.0});
                if (problem.hasDividendAt(ends[e]))
                    moments.push_back({ends[e], 0.0, Moment::Side::BeforeDividend});
                moments.push_back({ends[e], 0.0});
            }
            return moments;
        }

        class BermudansByPde final : public BermudanLimit {
          public:
            explicit BermudansByPde(const ExerciseProblem& problem)
            : BermudanLimit(0.0), problem_(problem) {
                if (problem.asset.stochastic)
                    chooseLevel();
            }

            Real defaultAim() const {
                return (problem_.asset.stochastic ? stochasticAim : defaultAmericanAim) *
                       problem_.size();
            }
            //! For a replay, which takes the level as its density and that level's error with it.
            void noteLevel(Outcome& outcome) const {
                outcome.recipe.note({meshKind, varianceError_, level_});
            }

            Real errorFloor(const Measured&) const override {
                return limitRounding * problem_.size() + varianceError_;
            }

            Real headroom() const override {
                return std::min(std::pow(Real(mostDensity) / Real(density_), bermudanWorkPower),
                                mostBytes / bermudan_->solver().bytesOn(level_));
            }

          private:
            // More dates do nothing for the variance's nodes or the leverage. So one Bermudan shows
            // which level they need. On few dates the boundary is soft, and that would be too low.
            void chooseLevel() {
                const Request& request = problem_.request;
                if (const Effort* replayed =
                        request.replay != nullptr ? request.replay->effortOn(meshKind) : nullptr) {
                    level_ = replayed->density;
                    varianceError_ = replayed->level;
                    return;
                }
                const Bermudan trial(problem_, momentsAt(problem_, trialDensity));
                const auto valueOn = [&](Size level) {
                    return trial.solver().solve(level, Request::Greeks::NotWanted).value;
                };
                LeverageCheck check(trial.solver(), request, problem_.scale());
                level_ = 0;
                problem_.requireWithinLimit(trial.solver().workOn(level_ + 1));
                const Real work =
                    request.tolerance.isExplicit() ? request.tolerance.workLimit() : defaultWork;
                for (Real value = valueOn(level_), finer = 0.0;; value = finer, ++level_) {
                    finer = valueOn(level_ + 1);
                    trialValue_ = value;
                    // Two levels may agree by luck, so the error falls no faster than is usual.
                    varianceError_ =
                        std::max({varianceCaution * std::fabs(finer - value),
                                  fastestLevelFall * varianceError_, check.missOn(level_, value),
                                  (problem_.asset.isHeston ? leastOfHeston : leastOfLeverage) *
                                      problem_.size() * std::pow(levelFall, Real(level_))});
                    const Real aim = request.tolerance.isExplicit()
                                         ? request.tolerance.allowedError(value)
                                         : defaultAim();
                    if (varianceError_ <= shareOfLevel * aim ||
                        limitOverTrial * trial.solver().workOn(level_ + 1) > work)
                        return;
                }
            }

            Real layOut(Size density) override {
                density_ = density;
                if (density > mostDensity)
                    return infinity;
                const Real work = bermudan_.emplace(problem_, momentsAt(problem_, density))
                                      .solver()
                                      .workOn(level_);
                if (solved_ <= coarserLevels())
                    problem_.requireWithinLimit(work);
                return work;
            }

            Figure value() override {
                const PdeSolver& solver = bermudan_->solver();
                const Request::Greeks greeks = problem_.request.greeks;
                Figure figure =
                    trialValue_ && density_ == trialDensity && greeks == Request::Greeks::NotWanted
                        ? Figure{*trialValue_, {}}
                        : bermudan_->restated(solver.solve(level_, greeks));
                const Real spacing = 1.0 / Real(density_);
                if (solved_ > 0)
                    thirdTerm_ = thirdTermShare * square(spacing) *
                                 std::fabs(figure.value - finest()) / (lastSpacing_ - spacing);
                lastSpacing_ = spacing;
                meshError_ *= meshErrorFall;
                if (++solved_ == 2 && !problem_.asset.stochastic)
                    meshError_ = std::max(
                        leastMeshError * problem_.size(),
                        meshCaution *
                            std::fabs(
                                solver.solve(measuringLevel, Request::Greeks::NotWanted).value -
                                figure.value));
                return figure;
            }

            Real sweepError() const override { return meshError_ + thirdTerm_ + errorFloor({}); }

            const ExerciseProblem& problem_;
            std::optional<Bermudan> bermudan_;
            std::optional<Real> trialValue_; //!< on the level that was chosen
            Size level_ = bermudanLevel, density_ = 1, solved_ = 0;
            Real meshError_ = 0.0, varianceError_ = 0.0, thirdTerm_ = 0.0, lastSpacing_ = 0.0;
        };

        Outcome valueBeforeDividends(const ExerciseProblem& problem) {
            constexpr std::uint64_t kind = 0;
            const Request& request = problem.request;
            const Bermudan bermudan(problem, momentsBeforeDividends(problem));
            const Real scale = problem.scale();
            const Goal goal =
                Goal::ofPrice(
                    request, DefaultGoal::fixed(defaultPdeAim(bermudan.solver().problem()) * scale))
                    .replaying(request, pdeSweep, kind);
            const auto levels = SweepLevels::of(bermudan.solver(), request, scale);
            const Size firstLevel = levels->firstLevelFor(goal, usualWorth * problem.size());
            problem.requireWithinLimit(levels->workUpTo(firstLevel));
            Refined refined = levels->refineFrom(firstLevel, goal);
            refined.requireMet(request);
            refined.result.best = bermudan.restated(std::move(refined.result.best));
            for (Figure& errorGradient : refined.result.errorGradients)
                errorGradient = bermudan.restated(std::move(errorGradient));
            Outcome outcome(request);
            refined.addTo(outcome, pdeSweep, kind);
            return outcome;
        }

        Figure exercisedToday(const ExerciseProblem& problem) {
            const Request& request = problem.request;
            const Real price = problem.asset.spot * std::exp(request.spotShift(0)),
                       gain = problem.terms.sign * (price - problem.terms.strike),
                       discount = problem.discountAt(problem.first());
            Figure figure{gain * discount, {}};
            if (request.greeks == Request::Greeks::Wanted) {
                figure.adjoint = request.walk.zeros();
                figure.adjoint.sensitivities = problem.diffusions.zeroSensitivities();
                figure.adjoint.mean(0, 0) = problem.terms.sign * price * discount;
                figure.adjoint.covariance(0, 0, 0) = 0.5 * figure.adjoint.mean(0, 0);
                problem.addToDiscountAt(figure.adjoint, problem.first(), gain);
            }
            return figure;
        }

        Outcome valueInTheLimit(const ExerciseProblem& problem) {
            BermudansByPde bermudans(problem);
            Refined refined = bermudans.refineFor(problem.request, bermudans.defaultAim());
            const Real held = refined.result.best.value;
            if (problem.terms.firstStep == 0)
                if (Figure now = exercisedToday(problem);
                    now.value > std::min(bermudans.finest(), held)) {
                    const Real error = refined.result.error() + std::max(held - now.value, 0.0);
                    refined.result = {std::move(now), {}, 0.0, error};
                }
            Outcome outcome(problem.request);
            BermudanLimit::addTo(outcome, refined, problem.request);
            bermudans.noteLevel(outcome);
            return outcome;
        }

    }

    Outcome valueAmericanByPde(const AmericanTerms& terms, const Request& request) {
        const ExerciseProblem problem(terms, request);
        return problem.isExercisedOnlyBeforeDividends() ? valueBeforeDividends(problem)
                                                        : valueInTheLimit(problem);
    }

}
