#include <ql_mbinary/valuation/dailylimit.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/methods/refinement/bermudanlimit.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    using QuantLib::Date;
    using Today = ExerciseDays::Today;

    namespace {

        // The first Bermudan has at least so many dates, unless that leaves under three levels.
        constexpr Real fewestDates = 6.0;
        // The error over the last change of the limit: alone, or with the one before, which counts
        // too.
        constexpr Real cautionAlone = 3.5, lastCaution = 1.5, earlierCaution = 0.6;
        // And over Richardson's correction: this much, and so much more over the number of dates.
        constexpr Real correctionLeft = 0.03, correctionLeftOnFewDates = 3.0;
        // Of the most that waiting a stride may lose. On two levels nothing shows the bias beside
        // the boundary, and on none does an exercise show that only the last hours invite.
        constexpr Real unseenByTwo = 0.05, unseenByAll = 1e-3;
        // Of the tolerance, what the Bermudans' own errors may add up to.
        constexpr Real shareOfBermudans = 0.4;
        // With no tolerance: of the terms, and in default prices.
        constexpr Real defaultLimitShare = 1e-7, defaultLimitPrices = 3.0;
        constexpr Real workOfHalving = 3.0; // over that of the level before

        std::map<Date, std::map<Size, ExerciseDays::Dividend>>
        dividendsOf(const Request& request, const Timeline& timeline) {
            std::map<Date, std::map<Size, ExerciseDays::Dividend>> result;
            const Diffusions* diffusions = request.diffusions();
            for (Size a = 0; diffusions != nullptr && a < diffusions->assets(); ++a)
                for (const DiscreteDividend& dividend : diffusions->asset(a).dividends)
                    result[timeline.today + Integer(diffusions->days()[dividend.knot])]
                          [timeline.drivers[a].asset] = {dividend.cash, dividend.fraction};
            return result;
        }

        //! Level 0 has the longest stride, and each later one halves it, down to a day.
        /*! None may exercise today. Beside the boundary all might, and their values would then
            agree and show no error. */
        class Strides final : public Scheme {
          public:
            Strides(const DailyBermudans& family, const Trade& trade, const Request& request)
            : family_(family), trade_(trade), request_(request),
              power_(family.loss == WaitingLoss::Kind::AsDelay ? 1.0 : 0.5),
              weight_(richardsonWeight(std::exp2(power_), 1.0)),
              days_{1, Today::LeftOut, dividendsOf(request, trade.lowered.timeline)},
              loss_(trade.lowered, request, family.loss, days_) {
                shortest_ = family.periods.empty() ? 0.0 : infinity;
                for (const auto& [start, end] : family.periods)
                    shortest_ = std::min(shortest_,
                                         Real(dayOf(end) - dayOf(std::max(start, trade.asOf.day))));
                while (std::exp2(Real(levels_)) * (levels_ < 3 ? 2.0 : fewestDates) <= shortest_)
                    ++levels_;
            }

            Real scale() const { return loss_.scale(); }
            Size firstLevel() const { return std::min<Size>(levels_ - 1, 1); }
            Size coarserLevels() const override { return 3; }
            Real order() const override { return 1.0; }

            Real prepare(Size level, Real) override {
                if (level == levels_ || hasFailed_)
                    return infinity;
                return outcomes_.empty() ? 0.0 : workOfHalving * outcomes_.back().work;
            }

            void run(Size level) override {
                try {
                    Outcome held = valueOn(level, Today::LeftOut);
                    // Whoever waits for a later date would also wait for an earlier one.
                    if (outcomes_.empty() ? hasStarted() : now_.has_value())
                        now_ = ifExercisedToday(level, held.estimate);
                    outcomes_.push_back(std::move(held));
                    last_ = level;
                } catch (const QuantLib::Error& error) {
                    checkpoint();
                    QL_REQUIRE(
                        level > firstLevel() && request_.replay == nullptr,
                        "an American exercise needs Bermudans that can be priced to a share of its "
                        "tolerance, and for one with dates "
                            << strideOf(level) << " days apart, " << error.what());
                    hasFailed_ = true;
                }
            }

            //! The limit; or the finest Bermudan that may exercise today, if it does.
            Measured estimate() const override {
                Measured result = limit();
                if (!now_)
                    return result;
                const Figure gap = result.best.less(figureOf(*now_), 1.0);
                result.leastError = result.error() + std::fabs(gap.value);
                result.best = figureOf(*now_);
                result.rounding = now_->estimate.error;
                result.errorGradients.push_back(gap.times(lastCaution));
                return result;
            }

            Outcome outcome(const Measured& result) const {
                Outcome whole(request_);
                whole.recipe = outcomes_.back().recipe;
                whole.recipe.bermudans.resize(last_ + 1 - outcomes_.size());
                for (const Outcome& own : outcomes_) {
                    whole.recipe.bermudans.push_back(own.recipe);
                    whole.work += own.work;
                    whole.isControlled = whole.isControlled || own.isControlled;
                    whole.limitCoverage(own.coverage);
                }
                if (now_)
                    whole.limitCoverage(now_->coverage);
                result.addTo(whole, bermudanLimit);
                for (Size back = 0; back < std::min<Size>(outcomes_.size(), 2); ++back) {
                    Outcome own = outcomes_[outcomes_.size() - 1 - back];
                    own.scaleBy(back == 0 ? 1.0 + weight_ : weight_);
                    whole.errorInGradients += own.errorInGradients;
                    if (whole.adjointToFill() != nullptr)
                        whole.errorGradients.insert(whole.errorGradients.end(),
                                                    own.errorGradients.begin(),
                                                    own.errorGradients.end());
                }
                return whole;
            }

          private:
            Integer strideOf(Size level) const { return 1 << (levels_ - 1 - level); }

            Outcome valueOn(Size level, Today today) {
                days_.stride = strideOf(level);
                days_.today = today;
                Request own = request_;
                own.tolerance =
                    shareOf(request_.tolerance, shareOfBermudans / (1.0 + 2.0 * weight_));
                if (request_.replay != nullptr)
                    own.replay = &request_.replay->bermudans.at(level);
                return Trade(family_.write(days_), trade_).value(own);
            }

            Figure figureOf(const Outcome& own) const {
                if (request_.greeks != Request::Greeks::Wanted)
                    return {own.estimate.value, {}};
                return {own.estimate.value,
                        own.coverage < Coverage::NoGreek ? own.adjoint : request_.walk.zeros()};
            }

            //! From the level so many before the last, and the one before that.
            Figure limitOn(Size back) const {
                const auto fine = outcomes_.rbegin() + std::ptrdiff_t(back);
                Figure limit = figureOf(fine[0]).times(1.0 + weight_);
                limit.add(figureOf(fine[1]), -weight_);
                return limit;
            }

            Measured limit() const {
                const Outcome& finest = outcomes_.back();
                // With so few days left, the second term is as large as the first.
                const Real unseen = levels_ < 3             ? 1.0
                                    : outcomes_.size() == 2 ? unseenByTwo * Real(strideOf(last_))
                                                            : unseenByAll;
                Measured result{figureOf(finest), loss_.slopesOver(unseen), unseen * loss_.inADay(),
                                finest.estimate.error};
                if (outcomes_.size() == 1)
                    return result;
                result.best = limitOn(0);
                result.rounding +=
                    weight_ * (finest.estimate.error + outcomes_.rbegin()[1].estimate.error);
                const Figure correction = result.best.less(figureOf(finest), 1.0);
                std::vector<Figure>& errors = result.errorGradients;
                errors.push_back(correction.times(outcomes_.size() == 2
                                                      ? 1.0
                                                      : correctionLeft + correctionLeftOnFewDates *
                                                                             Real(strideOf(last_)) /
                                                                             shortest_));
                // Beside the boundary, a derivative's bias falls only as the root of the stride.
                errors.push_back({0.0, correction.adjoint});
                if (outcomes_.size() > 2)
                    errors.push_back(result.best.less(
                        limitOn(1), outcomes_.size() > 3 ? lastCaution : cautionAlone));
                if (outcomes_.size() > 3)
                    errors.push_back(limitOn(1).less(limitOn(2), earlierCaution));
                return result;
            }

            bool hasStarted() const {
                return std::any_of(
                    family_.periods.begin(), family_.periods.end(),
                    [&](const auto& period) { return period.first <= trade_.asOf.date; });
            }

            std::optional<Outcome> ifExercisedToday(Size level, const Estimate& held) {
                Outcome now = valueOn(level, Today::Included);
                if (std::fabs(now.estimate.value - held.value) <= now.estimate.error + held.error)
                    return std::nullopt;
                return now;
            }

            const DailyBermudans& family_;
            const Trade& trade_;
            const Request& request_;
            Real power_, weight_; //!< of the stride in the bias, and of Richardson's correction
            ExerciseDays days_;
            WaitingLoss loss_;
            Real shortest_ = 0.0; //!< of the periods, in days
            Size levels_ = 1, last_ = 0;
            std::vector<Outcome> outcomes_; //!< of the levels up to the last
            std::optional<Outcome> now_; //!< of the last level, if it would rather exercise today
            bool hasFailed_ = false;
        };

    }

    Outcome limitOf(const DailyBermudans& family, const Trade& trade, const Request& request) {
        Strides strides(family, trade, request);
        Goal goal = Goal::ofPrice(request, DefaultGoal::fixed(defaultLimitShare * strides.scale(),
                                                              defaultLimitPrices * defaultWork));
        if (request.replay != nullptr)
            goal = goal.atLevel(request.replay->bermudans.size() - 1);
        Outcome outcome = strides.outcome(refine(strides, goal, strides.firstLevel()).result);
        if (request.replay == nullptr)
            requireMet(
                outcome.estimate, request.tolerance,
                ". That was the limit of Bermudans on whole days, which is all that an American "
                "has unless it is a call or a put on one asset, alone in its trade.");
        return outcome;
    }

}
