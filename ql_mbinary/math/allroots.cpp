#include <ql_mbinary/math/allroots.hpp>
#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <map>

namespace QLMBinary::detail {

    namespace {

        // Of a turn: each halving brings its value about four times nearer.
        constexpr int mostHalvings = 12;

        using Values = std::map<Real, Estimate>;

        // Two roots may hide between three points whose middle one is nearest to the target.
        void lookIntoTurn(const std::function<Estimate(Real)>& valueAt, Real target, Real middle,
                          Values& values) {
            for (int halvings = 0; halvings < mostHalvings; ++halvings) {
                const auto at = values.find(middle), before = std::prev(at), after = std::next(at);
                const Real sign = at->second.value > target ? 1.0 : -1.0;
                const auto missOf = [&](const Estimate& own) {
                    return sign * (own.value - target);
                };
                const Real miss = missOf(at->second),
                           rise = std::max(missOf(before->second), missOf(after->second)) - miss;
                if (std::min(missOf(before->second), missOf(after->second)) < miss || rise < miss ||
                    rise <= at->second.error)
                    return;
                for (Real x : {0.5 * (before->first + middle), 0.5 * (middle + after->first)})
                    if (const Estimate own = values[x] = valueAt(x);
                        missOf(own) < missOf(values[middle]))
                        middle = x;
                if (missOf(values[middle]) < 0.0)
                    return;
            }
        }

    }

    Roots rootsOf(const std::function<Estimate(Real)>& valueAt, Real target,
                  const std::vector<Real>& points) {
        Values values;
        for (Real x : points)
            values[x] = valueAt(x);
        for (Size i = 1; i + 1 < points.size(); ++i)
            lookIntoTurn(valueAt, target, points[i], values);

        Roots result{{}, values.begin()->second, values.begin()->second};
        const Values::value_type* last = nullptr; // that is surely on one side
        for (const Values::value_type& own : values) {
            const Estimate& value = own.second;
            result.least = value.value < result.least.value ? value : result.least;
            result.most = value.value > result.most.value ? value : result.most;
            if (std::fabs(value.value - target) <= value.error + 8.0 * epsilon * std::fabs(target))
                continue;
            if (last != nullptr && (last->second.value > target) != (value.value > target))
                result.roots.push_back(solveWithin(
                    [&](Real x) { return values.count(x) > 0 ? values.at(x) : valueAt(x); }, target,
                    last->first, own.first));
            last = &own;
        }
        return result;
    }

}
