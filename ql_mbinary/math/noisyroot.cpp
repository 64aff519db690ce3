#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr int mostTries = 100;
        // A slope is read between points whose values differ by so many times their errors, or
        // more.
        constexpr Real tellingRise = 20.0;
        // It may be that much steeper than at the root.
        constexpr Real slopeCaution = 2.0;
        constexpr Real rounding = 1e-13;

        struct Trial {
            Real x, miss, error;
        };

        Real slopeBeside(const Trial& root, const std::vector<Trial>& trials) {
            const auto rank = [&](const Trial& t) {
                const bool tells =
                    std::fabs(t.miss - root.miss) > tellingRise * (t.error + root.error);
                return std::pair(!tells,
                                 tells ? std::fabs(t.x - root.x) : -std::fabs(t.miss - root.miss));
            };
            const Trial& other = *std::min_element(
                trials.begin(), trials.end(),
                [&](const Trial& a, const Trial& b) { return rank(a) < rank(b); });
            return std::fabs((other.miss - root.miss) / (other.x - root.x));
        }

    }

    // By regula falsi, with the Illinois rule: an end that stays has its miss halved.
    Estimate solveWithin(const std::function<Estimate(Real)>& valueAt, Real target, Real lowest,
                         Real highest) {
        requireNumber(target, "solve: target");
        QL_REQUIRE(requireNumber(lowest, "solve: each end") <
                       requireNumber(highest, "solve: each end"),
                   "solve: the first end must be below the second: " << lowest << " and " << highest
                                                                     << " given");
        std::vector<Trial> trials;
        const auto tryAt = [&](Real x) {
            const Estimate own = valueAt(x);
            return trials.emplace_back(
                Trial{x, own.value - target, own.error + rounding * std::fabs(target)});
        };
        Trial kept = tryAt(lowest), last = tryAt(highest);
        QL_REQUIRE(kept.miss * last.miss <= 0.0 &&
                       std::fabs(last.miss - kept.miss) > kept.error + last.error,
                   "solve: the target must lie between two values that differ, at the ends: "
                       << target << " given, and they are " << kept.miss + target << " and "
                       << last.miss + target);

        for (int tries = 0; tries < mostTries; ++tries) {
            const Trial next =
                tryAt(last.x - last.miss * (last.x - kept.x) / (last.miss - kept.miss));
            if (std::fabs(next.miss) <= next.error)
                return {next.x, slopeCaution * (std::fabs(next.miss) + next.error) /
                                    slopeBeside(next, trials)};
            if (next.miss * last.miss < 0.0)
                kept = last;
            else
                kept.miss *= 0.5;
            last = next;
            if (std::fabs(last.x - kept.x) <= rounding * (highest - lowest))
                break;
        }
        QL_FAIL("solve: the value must pass through the target of "
                << target << ": it jumps across it at " << last.x);
    }

}
