#include <ql_mbinary/methods/sums/factorintegral.hpp>
#include <ql_mbinary/methods/sums/sampledfactors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // The sparse rule is trusted up to these deviations and curvatures, as measured: on two
        // axes, on more than three if the boundary is near, and otherwise.
        constexpr Real widestSparse = 1.2, nearBoundary = 2.0;
        constexpr Real curvatureOfTwo = 0.08, curvatureOfMany = 1.0, gentleCurvature = 0.3;
        constexpr Real sparseCurvature = 0.2; // the unit in which that rule is told of it
        // A lattice grows as a power of the axes, and sampling does not; between, both compete.
        constexpr Size fewestSampledAxes = 4, mostLatticeAxes = 5;

        // Errors that no rule sees, as shares of the terms: rounding, and normals in single
        // precision.
        constexpr Real ruleRounding = 64.0 * epsilon, normalsRounding = 2e-9;
        // The mass left outside a lattice: a share of the aim, or with none an amount that grows
        // with each axis, as its cost does; within two limits.
        constexpr Real tailPerAim = 0.05, defaultTail = 1e-14, tailPerAxis = 30.0,
                       leastTail = 1e-15, mostTail = 1e-6;
        constexpr Real tailMargin = 0.3; // for the terms of the chi-square's tail that are left out

        // With no aim, digits are bought while they are cheap: the error that a unit of work
        // excuses, within two limits, and one share of the terms that rounding sets.
        constexpr Real excusedPerWork = 2e-5, leastExcused = 1e-11, mostExcused = 5e-7,
                       roundingExcused = 1e-13;

        constexpr Real firstRuleWork = 0.005; // most problems need no more, and so no second rule
        constexpr Real leaderWorkRatio = 6.0; // what the best rule may spend, over any other
        constexpr Real floorShare =
            0.1; // an error below this share of its floor is not worth refining
        // Convergence is judged after this much work, over so many times less. Its order is taken
        // to be a little more than was seen, and never below that of quasi-random points.
        constexpr Real judgedWork = 0.3, judgedSpan = 16.0, orderMargin = 0.2, leastOrder = 0.8;
        constexpr Real errorShareInGradients = 0.8; // the rest is left to move with the value

        // With no factor left, the one point is the whole integral.
        class PointRule final : public NormalRule, Refinable {
          public:
            explicit PointRule(const NormalProblem& problem) {
                problem.integrand(nullptr, 1, values_.data());
            }
            Refinable& integral() override { return *this; }
            Blends blends() const override { return {{1.0}}; }
            void forEachBlock(const std::function<void(const Block&)>& visit) const override {
                const Real weight = 1.0;
                visit({nullptr, 1, 0, 1, &weight});
            }

          private:
            Estimate estimate() const override { return {values_[0], 0.0}; }
            Real work() const override { return 0.0; }
            Real nextWork() const override { return infinity; }
            void refine(Real) override {}

            std::array<Real, vectorWidth> values_{};
        };

        // Values are in units of the numeraire's discounted mean.
        class FactorIntegral {
          public:
            FactorIntegral(const Factors& factors, const Allowance& allowance)
            : factors_(factors), allowance_(allowance),
              value_(factors), problem_{[this](const Real* points, Size count, Real* values) {
                                            value_.evaluate(points, count, values);
                                        },
                                        factors.axes, value_.workPerPoint()} {
                std::array<Real, 2> paid{};
                for (const Factors::Term& term : factors.terms) {
                    paid[term.inPayoff > 0.0 ? 0 : 1] +=
                        std::fabs(term.inPayoff) *
                        std::exp(term.level + 0.5 * (term.variance + square(term.slope)));
                    widest_ = std::max(widest_, std::sqrt(term.variance));
                    // A loss of the condition is below its gains wherever anything is paid.
                    if (term.inCondition >= 0.0)
                        growth_ = std::max(growth_, std::sqrt(term.variance));
                }
                size_ = paid[0] + paid[1];
                scale_ = paid[0] > 0.0 && paid[1] > 0.0 ? std::min(paid[0], paid[1]) : size_;
            }

            Estimate run() {
                listRules();
                for (enter(); best_.error > allowed();) {
                    if (!waiting_.empty() && (work() > firstRuleWork || next() == nullptr)) {
                        enter();
                        continue;
                    }
                    NormalRule* rule = next();
                    if (rule == nullptr || isHopeless())
                        break;
                    rule->integral().refine(errorOf(*rule) / allowed());
                    judge();
                }
                return best_;
            }

            //! The slopes in the integral, and then in each error gradient.
            std::vector<TermSlopes> differentiate() {
                const Size terms = factors_.terms.size();
                const NormalRule::Blends blends = leader_->blends();
                std::vector<TermSlopes> sums(blends[0].size(), TermSlopes(terms)),
                    result(blends.size(), TermSlopes(terms));
                leader_->forEachBlock(
                    [&](const NormalRule::Block& block) { value_.differentiate(block, sums); });
                for (Size b = 0; b < blends.size(); ++b)
                    for (Size s = 0; s < sums.size(); ++s) {
                        for (Size t = 0; t < terms; ++t)
                            result[b].first[t] += blends[b][s] * sums[s].first[t];
                        for (Size i = 0; i < sums[s].halfSecond.size(); ++i)
                            result[b].halfSecond[i] += blends[b][s] * sums[s].halfSecond[i];
                    }
                return result;
            }

          private:
            enum class Kind { Point, Lattice, Sparse, Sampled };
            struct Entry {
                std::unique_ptr<NormalRule> rule;
                Real floor; // of its error, which it cannot see
            };

            // Hermite's nodes stay near the origin, and would miss a fold, or a boundary that
            // curves in from far away.
            void listRules() {
                const Size axes = factors_.axes;
                const bool isGentle =
                    factors_.foldDistance > nearFold && widest_ < widestSparse &&
                    factors_.curvature < (axes == 2 ? curvatureOfTwo
                                          : axes > 3 && std::fabs(factors_.start) < nearBoundary
                                              ? curvatureOfMany
                                              : gentleCurvature);
                if (axes >= fewestSampledAxes)
                    waiting_.push_back(Kind::Sampled);
                if (axes <= mostLatticeAxes)
                    waiting_.push_back(axes == 0 ? Kind::Point : Kind::Lattice);
                if (axes >= 2 && isGentle)
                    waiting_.push_back(Kind::Sparse);
            }

            void enter() {
                const Kind kind = waiting_.back();
                waiting_.pop_back();
                const Real rounding = ruleRounding * size_;
                if (kind == Kind::Lattice) {
                    const auto axes = Real(factors_.axes);
                    const Real share = std::clamp(
                        allowance_.aim > 0.0 ? tailPerAim * allowance_.aim / size_
                                             : defaultTail * std::pow(tailPerAxis, axes - 1.0),
                        leastTail, mostTail);
                    // Beyond it lies that share of the mass, by the leading term of the
                    // chi-square's tail.
                    const Real exponent = -std::log(share);
                    const Real radius =
                        std::sqrt(2.0 * (exponent + (0.5 * axes - 1.0) * std::log(exponent + axes) +
                                         tailMargin));
                    rules_.push_back(
                        {latticeRule(problem_, radius + growth_), rounding + share * size_});
                } else if (kind == Kind::Sampled) {

                    rules_.push_back(
                        {sampledRule(factors_, factors_.curvature < gentleCurvature
                                                   ? 0.0
                                                   : 0.5 * scale_ * std::min(widest_, 1.0)),
                         normalsRounding * size_ * widest_ + rounding});
                } else {
                    rules_.push_back(
                        {kind == Kind::Point
                             ? std::make_unique<PointRule>(problem_)
                             : sparseRule(problem_, factors_.curvature / sparseCurvature),
                         rounding});
                }
                judge();
            }

            static Real errorOf(NormalRule& rule) { return rule.integral().estimate().error; }

            Real work() const {
                Real sum = 0.0;
                for (const Entry& entry : rules_)
                    sum += entry.rule->integral().work();
                return sum;
            }

            Real allowed() const {
                return allowance_.aim > 0.0 ? allowance_.aim
                                            : scale_ * std::clamp(excusedPerWork * work(),
                                                                  leastExcused, mostExcused) +
                                                  roundingExcused * size_;
            }

            // The leader, unless another has had too little of the work to show what it can do.
            NormalRule* next() const {
                NormalRule* chosen = nullptr;
                Real least = infinity;
                for (const auto& [rule, floor] : rules_) {
                    const Refinable& integral = rule->integral();
                    const Real after = (integral.work() + integral.nextWork()) *
                                       (rule.get() == leader_ ? 1.0 : leaderWorkRatio);
                    if (work() + integral.nextWork() <= allowance_.work &&
                        errorOf(*rule) > floorShare * floor && after < least) {
                        least = after;
                        chosen = rule.get();
                    }
                }
                return chosen;
            }

            void judge() {
                best_.error = infinity;
                for (const auto& [rule, floor] : rules_)
                    if (const Estimate own = rule->integral().estimate();
                        leader_ == nullptr || own.error + floor < best_.error) {
                        best_ = {own.value, own.error + floor};
                        leader_ = rule.get();
                    }
                // Where two disagree, neither is trusted.
                for (const auto& [rule, floor] : rules_)
                    if (const Estimate own = rule->integral().estimate();
                        std::fabs(own.value - best_.value) > own.error + floor + best_.error)
                        best_.error = std::fabs(own.value - best_.value) + own.error + floor;
                history_.push_back({work(), best_.error});
            }

            // Whether the error, falling somewhat faster than it lately has, would still miss the
            // aim.
            bool isHopeless() const {
                const auto [spent, error] = history_.back();
                if (allowance_.aim == 0.0 || spent < judgedWork)
                    return false;
                auto early = history_.begin();
                while (early[1].first < spent / judgedSpan)
                    ++early;
                const Real power = std::max(orderMargin + std::log(early->second / error) /
                                                              std::log(spent / early->first),
                                            leastOrder);
                return error * std::pow(spent / allowance_.work, power) > allowance_.aim;
            }

            const Factors& factors_;
            Allowance allowance_;
            ConditionalValue value_;
            NormalProblem problem_;
            Real size_ = 0.0, scale_ = 0.0; // of all that is paid, and of its smaller side
            Real widest_ = 0.0,
                 growth_ = 0.0; // deviations: of any term, and of those that may be large
            SmallVector<Kind, 3> waiting_;
            SmallVector<Entry, 3> rules_;
            NormalRule* leader_ = nullptr;
            Estimate best_;
            SmallVector<std::pair<Real, Real>, 8> history_; // work and error
        };

        // By the heat equation, a slope in a covariance is half a second derivative.
        void addSlopes(const SumBinary& binary, const TermSlopes& slopes, Real unit,
                       Gradient& adjoint) {
            const Size terms = binary.monomials.size(), width = padded(terms);
            for (Size i = 0; i < terms; ++i) {
                const Form& exponent = binary.monomials[i].exponent;
                addSlopesOfPower(exponent, unit * slopes.first[i], adjoint);
                for (Size j = 0; j < terms; ++j)
                    adjoint.addToCovariance(exponent, binary.monomials[j].exponent,
                                            unit * slopes.halfSecond[i * width + j]);
            }
        }

    }

    void addByFactors(const SumBinary& binary, const Factors& factors, const GaussianWalk& walk,
                      const Allowance& allowance, Outcome& outcome) {
        const Real unit = factors.forward * walk.discount(binary.payment);
        FactorIntegral integral(factors, {allowance.aim / unit, allowance.work});
        const Estimate found = integral.run();

        outcome.estimate = {outcome.estimate.value + unit * found.value,
                            outcome.estimate.error + unit * found.error};
        if (factors.folds())
            outcome.limitCoverage(Coverage::NoGreek);
        if (outcome.adjointToFill() == nullptr)
            return;
        const std::vector<TermSlopes> slopes = integral.differentiate();
        addSlopes(binary, slopes[0], unit, outcome.adjoint);
        outcome.adjoint.discount(binary.payment) += factors.forward * found.value;
        for (Size d = 1; d < slopes.size(); ++d)
            addSlopes(binary, slopes[d], unit, outcome.errorGradients.emplace_back(walk.zeros()));
        outcome.errorInGradients += errorShareInGradients * unit * found.error;
    }

}
