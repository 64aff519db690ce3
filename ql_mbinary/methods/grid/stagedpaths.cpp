#include <ql_mbinary/methods/grid/stagedpaths.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/threads.hpp>

namespace QLMBinary::detail {

    using Target = Transition::Target;

    namespace {

        Real valueOfCell(const Cell& cell, const ByAxis& x, Size axes) {
            Real exponent = 0.0;
            for (Size a = 0; a < axes; ++a) {
                if (x[a] <= cell.lower[a] || x[a] > cell.upper[a])
                    return 0.0;
                exponent += cell.power[a] * x[a];
            }
            for (const Cell::Slant& s : cell.slants)
                if (const Real position = x[s.second] + s.slope * x[s.first];
                    position <= s.lower || position > s.upper)
                    return 0.0;
            return exponent == 0.0 ? 1.0 : std::exp(exponent);
        }

    }

    StagedPaths::StagedPaths(const Stages& stages, const LaterDates& dates)
    : stages_(stages), dates_(dates),
      breaches_(stages.monitorings.size(), std::vector<Step>(dates.paths, never)),
      isChosen_(stages.stages.size(), false) {
        std::vector<Size> steps = dates.steps;
        for (const Stage& stage : stages.stages) {
            if (stage.step > dates.steps.back())
                continue;
            steps.push_back(stage.step);
            for (const auto& choice : stages.menus[stage.menu])
                for (const GridTerms& alternative : choice)
                    for (const GridTerm& term : alternative)
                        if (term.target == Target::State)
                            isChosen_[term.to] = true;
        }
        for (Size step : steps)
            logPrices_.try_emplace(step, stages.drivers.size(), std::vector<Real>(dates.paths));
    }

    void StagedPaths::record(Size block, const PathRows& rows) {
        const Size first = block * blockSize;
        for (auto& [step, byAxis] : logPrices_)
            for (Size a = 0; a < byAxis.size(); ++a)
                std::copy_n(rows(step, stages_.drivers[a], Reading::Fixing), blockSize,
                            &byAxis[a][first]);
        for (Size w = 0; w < breaches_.size(); ++w)
            for (const Gate& gate : stages_.monitorings[w].gates)
                for (Size a = 0; gate.step <= dates_.steps.back() && a < stages_.drivers.size();
                     ++a)
                    for (const auto& [level, sign] : {std::pair(gate.levels[a].lower, 1.0),
                                                      std::pair(gate.levels[a].upper, -1.0)}) {
                        if (std::isinf(level))
                            continue;
                        const Real* x =
                            rows(gate.step, stages_.drivers[a],
                                 gate.monitored == Monitored::OnTheDate ? Reading::Fixing
                                 : sign > 0.0                           ? Reading::Lowest
                                                                        : Reading::Highest);
                        Step* breach = &breaches_[w][first];
                        for (Size i = 0; i < blockSize; ++i)
                            breach[i] = std::min(
                                breach[i], sign * (x[i] - level) < 0.0 ? Step(gate.step) : never);
                    }
    }

    std::vector<Size> StagedPaths::stepsValuing(Size stage) const {
        const Stage& own = stages_.stages[stage];
        std::vector<Size> steps;
        std::copy_if(dates_.steps.begin(), dates_.steps.end(), std::back_inserter(steps),
                     [&](Size step) { return Instant(step) >= own.since && step < own.step; });
        if (isChosen_[stage])
            steps.push_back(Size(own.since));
        keepDistinct(steps);
        return steps;
    }

    //! The states are a linear basis, so a path holds a weight of each.
    class StagedPaths::Follower {
      public:
        //! What a stage needs, found once for all paths.
        struct Sources {
            std::vector<std::pair<Size, const Real*>> valuesByDate;
            const Real* valueAtStart = nullptr;
            std::array<const Real*, mostAxes> logPrices{};
        };

        Follower(const StagedPaths& paths, const std::vector<Sources>& sources,
                 const GaussianWalk& walk, QuantLib::Matrix& values)
        : paths_(paths), stages_(paths.stages_), dates_(paths.dates_), sources_(sources),
          walk_(walk), values_(values) {}

        void follow(Size path) {
            path_ = path;
            weights_.assign(stages_.stages.size(), 0.0);
            for (const GridTerm& term : stages_.root)
                weights_[term.to] += term.weight;
            for (Size s = 0; s < weights_.size(); ++s) {
                if (weights_[s] == 0.0)
                    continue;
                stage_ = &stages_.stages[s];
                const Step breach =
                    stage_->monitoring ? paths_.breaches_[*stage_->monitoring][path] : never;
                for (const auto& [date, value] : sources_[s].valuesByDate)
                    values_[date][path] +=
                        breach > dates_.steps[date] ? weights_[s] * value[path] : 0.0;
                if (breach <= stage_->step || stage_->step > dates_.steps.back())
                    continue;
                for (Size a = 0; a < stages_.drivers.size(); ++a)
                    x_[a] = sources_[s].logPrices[a][path];
                makeChoices();
                pass(stage_->terms, weights_[s]);
                for (Size c = 0; c < taken_.size(); ++c)
                    if (taken_[c].weight != 0.0)
                        pass(stages_.menus[stage_->menu][c][taken_[c].alternative],
                             taken_[c].weight);
            }
        }

      private:
        struct Taken {
            Size alternative = 0;
            Real value = -infinity, weight = 0.0;
        };

        // One inside another comes after it.
        void makeChoices() {
            const Menu& menu = stages_.menus[stage_->menu];
            taken_.assign(menu.size(), {});
            for (Size c = menu.size(); c-- > 0;)
                for (Size i = 0; i < menu[c].size(); ++i)
                    if (const Real value = valueOf(menu[c][i]); value > taken_[c].value)
                        taken_[c] = {i, value};
        }

        Real valueOf(const GridTerms& terms) const {
            Real sum = 0.0;
            for (const GridTerm& term : terms)
                if (const Real cell = valueOfCell(term.cell, x_, stages_.drivers.size());
                    cell != 0.0)
                    sum +=
                        term.weight * cell *
                        (term.target == Target::Payment  ? walk_.discount(term.to)
                         : term.target == Target::Choice ? taken_[term.to].value
                                                         : sources_[term.to].valueAtStart[path_]);
            return sum;
        }

        void pass(const GridTerms& terms, Real weight) {
            for (const GridTerm& term : terms) {
                const Real own =
                    weight * term.weight * valueOfCell(term.cell, x_, stages_.drivers.size());
                if (term.target != Target::Payment)
                    (term.target == Target::State ? weights_[term.to] : taken_[term.to].weight) +=
                        own;
                // A payment that is known may still be to come.
                for (Size date = 0;
                     term.target == Target::Payment && own != 0.0 && date < dates_.steps.size() &&
                     dates_.paymentsMade[date] <= term.to;
                     ++date)
                    values_[date][path_] +=
                        dates_.steps[date] >= stage_->step ? own * walk_.discount(term.to) : 0.0;
            }
        }

        const StagedPaths& paths_;
        const Stages& stages_;
        const LaterDates& dates_;
        const std::vector<Sources>& sources_;
        const GaussianWalk& walk_;
        QuantLib::Matrix& values_;
        Size path_ = 0;
        const Stage* stage_ = nullptr;
        ByAxis x_{};
        std::vector<Real> weights_;
        std::vector<Taken> taken_;
    };

    void StagedPaths::addValues(const StateValues& states, const GaussianWalk& walk,
                                QuantLib::Matrix& values) const {
        std::vector<Follower::Sources> sources(stages_.stages.size());
        for (const auto& [place, own] : states) {
            const auto [stage, step] = place;
            if (const auto date = std::find(dates_.steps.begin(), dates_.steps.end(), step);
                date != dates_.steps.end())
                sources[stage].valuesByDate.emplace_back(date - dates_.steps.begin(), own.data());
            if (Instant(step) == stages_.stages[stage].since)
                sources[stage].valueAtStart = own.data();
        }
        for (Size s = 0; s < sources.size(); ++s)
            for (Size a = 0;
                 stages_.stages[s].step <= dates_.steps.back() && a < stages_.drivers.size(); ++a)
                sources[s].logPrices[a] = logPrices(stages_.stages[s].step, a).data();

        constexpr Real workOfStage = 1e-7;
        forEachTask(dates_.paths / blockSize, workOfStage * Real(dates_.paths * sources.size()),
                    [&](Size block) {
                        Follower follower(*this, sources, walk, values);
                        for (Size path = block * blockSize; path < (block + 1) * blockSize; ++path)
                            follower.follow(path);
                    });
    }

}
