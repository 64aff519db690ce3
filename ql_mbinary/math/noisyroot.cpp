#include <ql_mbinary/math/noisyroot.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql_mbinary/support/numbers.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr int mostTries = 100;
        // The root is bracketed ever more widely, from where the chord between the ends puts its
        // error.
        constexpr Real widening = 2.0;
        constexpr Real rounding = 1e-13;

        struct Trial {
            Real x, miss, error;
        };

        //! The distance to a trial on one side whose miss is surely of that side's sign, or to the
        //! end.
        template <class Try>
        Real reachOf(const Trial& root, const Trial& end, Real first, const Try& tryAt) {
            const Real way = end.x - root.x;
            for (Real share = first / std::fabs(way); share > 0.0 && share < 1.0; share *= widening)
                if (const Trial own = tryAt(root.x + share * way);
                    own.miss * end.miss > 0.0 && std::fabs(own.miss) > own.error)
                    return share * std::fabs(way);
            return root.error > 0.0 ? std::fabs(way) : 0.0;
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

        const auto tryAt = [&](Real x) {
            const Estimate own = valueAt(x);
            return Trial{x, own.value - target, own.error + rounding * std::fabs(target)};
        };
        const Trial low = tryAt(lowest), high = tryAt(highest);
        Trial kept = low, last = high;
        QL_REQUIRE(kept.miss * last.miss <= 0.0 &&
                       std::fabs(last.miss - kept.miss) > kept.error + last.error,
                   "solve: the target must lie between two values that differ, at the ends: "
                       << target << " given, and they are " << kept.miss + target << " and "
                       << last.miss + target);

        for (int tries = 0; tries < mostTries; ++tries) {
            const Trial next =
                tryAt(last.x - last.miss * (last.x - kept.x) / (last.miss - kept.miss));
            if (std::fabs(next.miss) <= next.error) {
                const Real first = (std::fabs(next.miss) + next.error) * (highest - lowest) /
                                   std::fabs(high.miss - low.miss);
                return {next.x, std::max(reachOf(next, low, first, tryAt),
                                         reachOf(next, high, first, tryAt))};
            }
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
