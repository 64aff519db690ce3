#include <ql_mbinary/math/integration/nodaldensity.hpp>
#include <ql_mbinary/methods/chain/survivors.hpp>
#include <cmath>
#include <optional>

namespace QLMBinary::detail {

    namespace {

        // A level is a curve in z. Under continuous monitoring it is straight on so many parts of a
        // step.
        constexpr Real straightParts = 4.0;
        // In deviations, for a quadrature panel: before a move alone, and before a map, which adds
        // detail.
        constexpr Real plainPanel = 5.5, mappedPanel = 4.0;
        // Of such a part: how long before an ex-date a level is read, to be without the dividend.
        constexpr Real exDateLead = 1e-3;
        // Of a step's variance: a move that is shorter is left over by rounding, or by a weekend.
        constexpr Real leastMovingShare = 1e-9;

        //! Within a time step, z is a Brownian motion, and the price a known function of z and the
        //! time.
        class MappedSurvivors final : public Survivors {
          public:
            MappedSurvivors(const Thinning::Stepping& stepping, Size axis, Real spotShift)
            : stepping_(&stepping), axis_(axis), spotShift_(spotShift) {}

            std::unique_ptr<Survivors> copy() const override {
                return std::make_unique<MappedSurvivors>(*this);
            }

            void follow(Instant start, const std::vector<BarrierProjection>& projections) override {
                extendTo(start);
                for (const BarrierProjection& projection : projections)
                    extendTo(projection.at);
            }

            Real aimAt(Instant at) override {
                if (pending_)
                    settle(at);
                aim_ = at;
                return std::sqrt(varianceBetween(at_, aim_));
            }

            void project(const Interval& written, const Interval& levels) override {
                pending_ = {written, levels, aim_};
            }
            void absorb(const Interval& levels, Instant since) override {
                pending_ = {levels, levels, since};
            }
            // Absorption leaves out the paths that start beyond a level.
            void startAt(Instant, const Interval&) override {}

            Real mass() override { return density_.mass(); }

            Real finalMass() const override {
                MappedSurvivors counted = *this;
                counted.aimAt(aim_);
                return counted.mass();
            }

            std::pair<Exits, Real> exits(Real barrier, Size side, Real depth) override {
                enterStepOf(aim_);
                const Real deviation = std::sqrt(std::max(
                    varianceBetween(at_, aim_), leastMovingShare * varianceIn(step(), step().at)));
                return exitsOf(density_.nodes.data(), density_.masses, deviation,
                               placeOf(step(), aim_, barrier), side, depth);
            }

            // Paths drift towards a level as it moves towards them.
            Real driftAt(Real level, Instant since) const override {
                Real travel = 0.0;
                for (const GaussianStep& own : steps_)
                    if (own.at > since && own.since < aim_)
                        travel += placeOf(own, std::max(since, own.since), level) -
                                  placeOf(own, std::min(aim_, own.at), level);
                const Real variance = varianceBetween(since, aim_);
                return variance > 0.0 ? travel / variance : 0.0;
            }

            Real dropAt(Real level) const override {
                const auto own =
                    std::partition_point(steps_.begin(), steps_.end() - 1,
                                         [this](const GaussianStep& s) { return s.at < aim_; });
                const SmallVector<Instant> exDates = stepping_->steps.exDatesWithin(*own, axis_);
                if (exDates.empty() || exDates.back() != aim_)
                    return 0.0;
                const Instant justBefore = aim_ - exDateLead * (aim_ - own->since);
                return placeOf(*own, aim_, level) - placeOf(*own, justBefore, level);
            }

          private:
            struct Barrier {
                Interval written, levels;
                Instant since; //!< it holds from then to the end of the move
            };

            const GaussianStep& step() const { return steps_[current_]; }
            const CoordinateMap& map() const { return *step().maps[axis_]; }

            void extendTo(Instant at) {
                const Instant reached = steps_.empty() ? origin : steps_.back().at;
                if (!(at > reached))
                    return;
                for (GaussianStep& own : stepping_->between(reached, at))
                    steps_.push_back(std::move(own));
                if (reached == origin)
                    density_.nodes = {
                        map().startOf(stepping_->steps.startingLevel(axis_, spotShift_))};
            }

            Real placeOf(const GaussianStep& own, Instant at, Real level) const {
                return std::isinf(level) ? level
                                         : stepping_->steps.placeWithin(own, axis_, at, level);
            }

            Real varianceIn(const GaussianStep& own, Instant until) const {
                return stepping_->steps.varianceWithin(own, axis_,
                                                       std::clamp(until, own.since, own.at));
            }

            Real varianceBetween(Instant from, Instant to) const {
                Real sum = 0.0;
                for (auto own = std::partition_point(
                         steps_.begin(), steps_.end(),
                         [from](const GaussianStep& s) { return s.at <= from; });
                     own != steps_.end() && own->since < to; ++own)
                    sum += varianceIn(*own, to) - varianceIn(*own, from);
                return sum;
            }

            // The deviation of the move that follows an instant, on the way to a later one.
            Real deviationAfter(Instant at, Instant next) const {
                const Size k =
                    at < step().at || current_ + 1 == steps_.size() ? current_ : current_ + 1;
                const Real variance = varianceBetween(at, std::min(next, steps_[k].at));
                return variance > leastMovingShare * varianceIn(step(), step().at)
                           ? std::sqrt(variance)
                           : infinity;
            }

            //! Within the step, keeping the paths that end between two places.
            void moveTo(Instant at, const Interval& kept, Instant next) {
                const Real variance = varianceBetween(at_, at),
                           whole = varianceIn(step(), step().at);
                // Before the end of a step, the paths are no further out than at one of its ends.
                const Real from =
                               std::max(kept.lower, map().placeAtScore(-range) - std::sqrt(whole)),
                           to = std::min(kept.upper, map().placeAtScore(range) + std::sqrt(whole));
                if (variance > leastMovingShare * whole)
                    density_.move(std::sqrt(variance), {from,
                                                        to,
                                                        deviationAfter(at, next),
                                                        {map().ruinPlace()},
                                                        at < step().at ? plainPanel : mappedPanel});
                else
                    keepInside(kept);
                at_ = at;
            }

            void keepInside(const Interval& kept) {
                for (Size i = 0; i < density_.nodes.size(); ++i)
                    density_.masses[i] *=
                        density_.nodes[i] > kept.lower && density_.nodes[i] < kept.upper ? 1.0
                                                                                         : 0.0;
            }

            //! Moves freely to the start of the step in which an instant lies, unless that is the
            //! present one.
            void enterStepOf(Instant at) {
                while (at > step().at && current_ + 1 < steps_.size()) {
                    moveTo(step().at, {}, at);
                    const CoordinateMap &ended = map(), &next = *steps_[++current_].maps[axis_];
                    for (Real& z : density_.nodes)
                        z = next.startOf(ended.levelAt(z));
                }
            }

            Interval wallsAt(Instant at, const Barrier& barrier) const {
                const auto wall = [&](Real written, Real level) {
                    return std::isinf(written) ? written
                                               : placeOf(step(), at, written) + level - written;
                };
                return {wall(barrier.written.lower, barrier.levels.lower),
                        wall(barrier.written.upper, barrier.levels.upper)};
            }

            // By the method of images, for walls that move evenly until just before the end.
            void absorbUntil(Instant at, Instant justBefore, const Barrier& barrier, Instant next) {
                const Interval first = wallsAt(at_, barrier), last = wallsAt(justBefore, barrier),
                               after = wallsAt(at, barrier);
                const Real variance = varianceBetween(at_, at);
                keepInside(first);
                const Size count = variance > leastMovingShare * varianceIn(step(), step().at)
                                       ? density_.nodes.size()
                                       : 0;
                for (const auto& [wall, end] :
                     {std::pair(first.lower, last.lower), std::pair(first.upper, last.upper)})
                    for (Size i = 0; std::isfinite(wall) && i < count; ++i) {
                        const Real distance = density_.nodes[i] - wall;
                        if (density_.masses[i] != 0.0 &&
                            std::fabs(distance) < range * std::sqrt(variance)) {
                            density_.nodes.push_back(wall - distance);
                            density_.masses.push_back(
                                -density_.masses[i] *
                                std::exp(std::min(2.0 * distance * (end - wall) / variance,
                                                  range * range)));
                        }
                    }
                moveTo(at, {std::max(last.lower, after.lower), std::min(last.upper, after.upper)},
                       next);
            }

            void settle(Instant next) {
                const Barrier barrier = *std::exchange(pending_, std::nullopt);
                if (barrier.since < aim_ && barrier.since > at_) {
                    enterStepOf(barrier.since);
                    moveTo(barrier.since, wallsAt(barrier.since, barrier),
                           barrier.since + (aim_ - barrier.since) / straightParts);
                }
                while (barrier.since < aim_ && at_ < aim_) {
                    enterStepOf(std::nextafter(at_, infinity));
                    const Real part = (step().at - step().since) / straightParts,
                               end = std::min(aim_, step().at);
                    Instant at = at_ + 1.5 * part < end ? at_ + part : end;
                    const SmallVector<Instant> exDates =
                        stepping_->steps.exDatesWithin(step(), axis_);
                    const auto exDate =
                        std::upper_bound(exDates.begin(), exDates.end(), at_ + exDateLead * part);
                    const bool endsOnExDate =
                        exDate != exDates.end() && *exDate <= std::min(at + 0.5 * part, end);
                    at = endsOnExDate ? *exDate : at;
                    absorbUntil(at, endsOnExDate ? at - exDateLead * part : at, barrier, at + part);
                }
                enterStepOf(aim_);
                moveTo(aim_, wallsAt(aim_, barrier), next);
            }

            const Thinning::Stepping* stepping_;
            Size axis_;
            Real spotShift_;
            std::vector<GaussianStep> steps_;
            Size current_ = 0;
            Instant at_ = origin, aim_ = origin;
            NodalDensity density_;
            std::optional<Barrier> pending_;
        };

    }

    std::unique_ptr<Survivors> mappedSurvivors(const Thinning::Stepping& stepping, Size axis,
                                               Real spotShift) {
        return std::make_unique<MappedSurvivors>(stepping, axis, spotShift);
    }

}
