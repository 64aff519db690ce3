#include <ql_mbinary/math/integration/switchpoints.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <algorithm>
#include <cmath>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        // Of a value: a smaller lead is rounding.
        constexpr Real tiedShare = 1e-11;

        // A lead that keeps this share from node to node hides no switch between them.
        constexpr Real steadyShare = 0.75;

        // Of the scale on which values are smooth: how far beside a jump they are read.
        constexpr Real besideBreak = 1e-7;

        // Bisection alone would reach rounding in so many.
        constexpr Size mostIterations = 60;

        struct Sample {
            Real point;
            Size best;
            Real lead; // over the runner-up; zero if within noise
        };

        template <class Function>
        Real root(const Function& f, Real from, Real to, Real atFrom, Real atTo, Real accuracy) {
            boost::uintmax_t iterations = mostIterations;
            const auto [a, b] = boost::math::tools::toms748_solve(
                f, from, to, atFrom, atTo,
                [accuracy](Real x, Real y) { return std::fabs(x - y) <= accuracy; }, iterations);
            return 0.5 * (a + b);
        }

        class Search {
          public:
            explicit Search(const SwitchSearch& search) : search_(search) {}

            Switches run(const std::vector<Real>& nodes, const Real* values) {
                const auto firstNodeFrom = [&nodes](Real x) {
                    return Size(std::lower_bound(nodes.begin(), nodes.end(), x) - nodes.begin());
                };
                const Real nudge = besideBreak * search_.smoothness;
                auto nextBreak =
                    std::lower_bound(search_.breaks.begin(), search_.breaks.end(), search_.from);
                const Size end = firstNodeFrom(search_.to);
                Sample before{}, current{};
                for (Size i = firstNodeFrom(search_.from); i < end; ++i) {
                    for (; nextBreak != search_.breaks.end() && *nextBreak < nodes[i];
                         ++nextBreak) {
                        accept(evaluate(*nextBreak - nudge));
                        accept(evaluate(*nextBreak + nudge));
                        before = current = {};
                    }
                    if (search_.functions == 2 && before.lead > 0.0 &&
                        isSteady(before.lead, current.lead) && current.point == last_.point) {
                        const Size stop = nextBreak == search_.breaks.end()
                                              ? end
                                              : std::min(end, firstNodeFrom(*nextBreak));
                        if (const Size next =
                                endOfPlainLead(i, stop, values, values + nodes.size(), current);
                            next > i + 1) {
                            i = next - 1;
                            before = rank(nodes[i - 1], values + i - 1, nodes.size());
                            last_ = current = rank(nodes[i], values + i, nodes.size());
                            continue;
                        }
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
            static bool isSteady(Real a, Real b) {
                return std::min(a, b) > steadyShare * std::max(a, b);
            }

            // Most nodes of a pair show one leader by a steady lead, and so hide nothing.
            Size endOfPlainLead(Size i, Size stop, const Real* first, const Real* second,
                                const Sample& from) const {
                const Real *ahead = from.best == 0 ? first : second,
                           *behind = from.best == 0 ? second : first;
                for (Real lead = from.lead; i < stop; ++i) {
                    const Real next = ahead[i] - behind[i];
                    if (!isSteady(lead, next) ||
                        next <= search_.noise + tiedShare * std::fabs(ahead[i]))
                        break;
                    lead = next;
                }
                return i;
            }

            Sample rank(Real point, const Real* values, Size stride) const {
                Size best = 0;
                Real highest = values[0], second = -infinity;
                for (Size a = 1; a < search_.functions; ++a) {
                    const Real value = values[a * stride];
                    // Alternatives that coincide are one: the first stands for both.
                    if (value > highest) {
                        second = highest;
                        highest = value;
                        best = a;
                    } else if (value < highest || search_.functions == 2) {
                        second = std::max(second, value);
                    }
                }
                const Real lead = highest - second;
                return {point, best,
                        lead > search_.noise + tiedShare * std::fabs(highest) ? lead : 0.0};
            }

            Sample evaluate(Real point) { return rank(point, search_.valuesAt(point), 1); }

            // A lead that dips by a quarter between nodes may turn negative there.
            void probeDip(const Sample& a, const Sample& b, const Sample& c) {
                if (b.lead == 0.0 || a.best != b.best || c.best != b.best)
                    return;
                const Real left = (b.lead - a.lead) / (b.point - a.point);
                const Real curvature =
                    ((c.lead - b.lead) / (c.point - b.point) - left) / (c.point - a.point);
                const Real vertex = 0.5 * (a.point + b.point - left / curvature);
                if (!(vertex > a.point && vertex < c.point) ||
                    b.lead > steadyShare * std::max(a.lead, c.lead))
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
                    locate(last_, sample, search_.functions);
                last_ = sample;
            }

            template <class Gap>
            Real endOfTie(const Gap& gap, Real tied, Real apart) const {
                constexpr int mostBisections = 50;
                for (int i = 0; i < mostBisections && std::fabs(apart - tied) > search_.accuracy;
                     ++i) {
                    const Real middle = 0.5 * (tied + apart);
                    (std::fabs(gap(middle)) <= search_.noise ? tied : apart) = middle;
                }
                return tied;
            }

            void locate(const Sample& left, const Sample& right, Size depth) {
                const auto gap = [&](Real point) {
                    const Real* values = search_.valuesAt(point);
                    return values[left.best] - values[right.best];
                };
                const bool isPair = search_.functions == 2;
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
                         right.point - left.point > 3.0 * besideBreak * search_.smoothness)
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

            const SwitchSearch& search_;

            Switches result_;
            Sample last_{};
        };

    }

    std::optional<Real> switchNear(Real guess, const SwitchSearch& search) {
        const Real deviation = search.smoothness;
        // In deviations; farther off, there may be another switch.
        constexpr Real reach = 0.6;
        const Real from = guess - reach * deviation, to = guess + reach * deviation;
        const auto jump = std::lower_bound(search.breaks.begin(), search.breaks.end(), from);
        if (from < search.from || to > search.to || (jump != search.breaks.end() && *jump <= to))
            return std::nullopt;
        const auto gap = [&](Real point) {
            const Real* values = search.valuesAt(point);
            return values[0] - values[1];
        };
        // Newton's method, on a difference too short to cost a second evaluation.
        constexpr Real shortStep = 1e-6;
        const Real h = shortStep * deviation;
        Real point = guess;
        for (int i = 0; i < 6; ++i) {
            const Real atPoint = gap(point), step = atPoint * h / (gap(point + h) - atPoint);
            point -= step;
            if (!(point > from && point < to))
                break;
            // The next error is the step's square times a curvature, in deviations.
            constexpr Real mostCurvature = 10.0;
            if (mostCurvature * std::fabs(step) * std::max(std::fabs(step), h) <
                search.accuracy * deviation)
                return point;
        }
        return std::nullopt;
    }

    Switches findSwitches(const std::vector<Real>& nodes, const Real* values,
                          const SwitchSearch& search) {
        return Search(search).run(nodes, values);
    }

}
