#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <boost/math/tools/toms748_solve.hpp>

namespace QLMBinary::detail {

    namespace {

        struct Sample {
            Real point;
            Size best;
            Real lead; // over the runner-up; zero if within noise
        };

        template <class Function>
        Real root(const Function& f, Real from, Real to, Real atFrom, Real atTo, Real accuracy) {
            boost::uintmax_t iterations = 60;
            const auto [a, b] = boost::math::tools::toms748_solve(
                f, from, to, atFrom, atTo,
                [accuracy](Real x, Real y) { return std::fabs(x - y) <= accuracy; }, iterations);
            return 0.5 * (a + b);
        }

        class Search {
          public:
            Search(const Choice& choice, const SwitchSearch& search, LayerEvaluator& evaluator)
            : choice_(choice), search_(search),
              evaluator_(evaluator), result_{search.layer.index, choice.label, {}, {}} {}

            Decision run() {
                const LineLayer& layer = search_.layer;
                const std::vector<Real>& nodes = layer.grid.nodes();
                const Real nudge = 1e-7 * layer.kernel.deviation;
                auto nextBreak =
                    std::lower_bound(search_.breaks.begin(), search_.breaks.end(), search_.from);
                const Size end = layer.grid.firstNodeFrom(search_.to);
                const Real* values = layer.of(choice_.firstState);
                Sample before{}, current{};
                for (Size i = layer.grid.firstNodeFrom(search_.from); i < end; ++i) {
                    for (; nextBreak != search_.breaks.end() && *nextBreak < nodes[i];
                         ++nextBreak) {
                        accept(evaluate(*nextBreak - nudge));
                        accept(evaluate(*nextBreak + nudge));
                        before = current = {};
                    }
                    const Sample after = rank(nodes[i], values + i, nodes.size());
                    if (current.lead < before.lead && current.lead <= after.lead)
                        probeDip(before, current, after);
                    if (after.best == last_.best && last_.lead > 0.0 && after.lead > 0.0)
                        last_ = after;
                    else
                        accept(after);
                    before = current;
                    current = after;
                }
                if (result_.best.empty())
                    result_.best.push_back(current.best);
                return std::move(result_);
            }

          private:
            Sample rank(Real point, const Real* values, Size stride) const {
                Size best = 0;
                Real highest = values[0], second = -infinity;
                for (Size a = 1; a < choice_.states; ++a) {
                    const Real value = values[a * stride];
                    // Alternatives that coincide are one: the first stands for both.
                    if (value > highest) {
                        second = highest;
                        highest = value;
                        best = a;
                    } else if (value < highest || choice_.states == 2) {
                        second = std::max(second, value);
                    }
                }
                const Real lead = highest - second;
                return {point, best,
                        lead > search_.noise + 1e-11 * std::fabs(highest) ? lead : 0.0};
            }

            const Real* valuesAt(Real point) {
                return evaluator_.at(point, search_.layer, search_.next).data() +
                       choice_.firstState;
            }

            Sample evaluate(Real point) { return rank(point, valuesAt(point), 1); }

            // A lead that dips between nodes may turn negative there.
            void probeDip(const Sample& a, const Sample& b, const Sample& c) {
                if (b.lead == 0.0 || a.best != b.best || c.best != b.best)
                    return;
                const Real left = (b.lead - a.lead) / (b.point - a.point);
                const Real curvature =
                    ((c.lead - b.lead) / (c.point - b.point) - left) / (c.point - a.point);
                const Real vertex = 0.5 * (a.point + b.point - left / curvature);
                if (!(vertex > a.point && vertex < c.point) ||
                    b.lead > 0.75 * std::max(a.lead, c.lead))
                    return;
                const Sample dip = evaluate(vertex);
                if (dip.best == b.best || dip.lead == 0.0)
                    return;
                last_ = vertex < b.point ? a : b;
                accept(dip);
            }

            void accept(const Sample& sample) {
                if (sample.lead == 0.0)
                    return;
                if (result_.best.empty())
                    result_.best.push_back(sample.best);
                else if (sample.best != last_.best)
                    locate(last_, sample, choice_.states);
                last_ = sample;
            }

            template <class Gap>
            Real endOfTie(const Gap& gap, Real tied, Real apart) const {
                for (int i = 0; i < 50 && std::fabs(apart - tied) > search_.accuracy; ++i) {
                    const Real middle = 0.5 * (tied + apart);
                    (std::fabs(gap(middle)) <= search_.noise ? tied : apart) = middle;
                }
                return tied;
            }

            void locate(const Sample& left, const Sample& right, Size depth) {
                const auto gap = [&](Real point) {
                    const Real* values = valuesAt(point);
                    return values[left.best] - values[right.best];
                };
                const bool isPair = choice_.states == 2;
                const Real atLeft = isPair ? left.lead : gap(left.point);
                const Real atRight = isPair ? -right.lead : gap(right.point);
                const bool isTiedLeft = atLeft <= search_.noise,
                           isTiedRight = atRight >= -search_.noise;
                Real point = 0.5 * (left.point + right.point);
                const auto known =
                    std::find_if(search_.known.begin(), search_.known.end(),
                                 [&](Real x) { return x > left.point && x < right.point; });
                if (known != search_.known.end())
                    point = *known;
                else if (!isTiedLeft && !isTiedRight &&
                         right.point - left.point > 3e-7 * search_.layer.kernel.deviation)
                    point = root(gap, left.point, right.point, atLeft, atRight, search_.accuracy);
                else if (isTiedLeft != isTiedRight)
                    point = isTiedLeft ? endOfTie(gap, left.point, right.point)
                                       : endOfTie(gap, right.point, left.point);
                if (!isPair && depth > 0) {
                    const Sample middle = evaluate(point);
                    if (middle.lead > 0.0 && middle.best != left.best &&
                        middle.best != right.best) {
                        locate(left, middle, depth - 1);
                        return locate(middle, right, depth - 1);
                    }
                }
                result_.points.push_back(point);
                result_.best.push_back(right.best);
            }

            const Choice& choice_;
            const SwitchSearch& search_;
            LayerEvaluator& evaluator_;
            Decision result_;
            Sample last_{};
        };

    }

    std::optional<Real> switchNear(Real guess, const Choice& choice, const SwitchSearch& search,
                                   LayerEvaluator& evaluator) {
        const Real deviation = search.layer.kernel.deviation;
        const Real from = guess - 0.6 * deviation, to = guess + 0.6 * deviation;
        const auto jump = std::lower_bound(search.breaks.begin(), search.breaks.end(), from);
        if (from < search.from || to > search.to || (jump != search.breaks.end() && *jump <= to))
            return std::nullopt;
        const auto gap = [&](Real point) {
            const Real* values =
                evaluator.at(point, search.layer, search.next).data() + choice.firstState;
            return values[0] - values[1];
        };
        // The secant method: its error is about the product of its last two steps.
        Real before = guess + 0.05 * deviation, atBefore = gap(before), point = guess;
        for (int i = 0; i < 8; ++i) {
            const Real atPoint = gap(point),
                       next = point - atPoint * (point - before) / (atPoint - atBefore);
            if (!(next > from && next < to))
                break;
            if (i > 0 &&
                10.0 * std::fabs((next - point) * (next - before)) < search.accuracy * deviation)
                return next;
            before = std::exchange(point, next);
            atBefore = atPoint;
        }
        return std::nullopt;
    }

    Decision findSwitches(const Choice& choice, const SwitchSearch& search,
                          LayerEvaluator& evaluator) {
        return Search(choice, search, evaluator).run();
    }

}
