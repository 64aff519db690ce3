#include <ql_mbinary/methods/paths/payoffsmoothing.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    void PayoffSmoothing::Gap::add(Real left, Real right) {
        constexpr Real rounding = 1e-13; // of the sides
        count += 1.0;
        sum += left - right;
        squares += square(left - right);
        hasTies = hasTies || std::fabs(left - right) <= rounding * std::fabs(right);
    }

    Real PayoffSmoothing::Gap::deviation() const {
        constexpr Real rounding = 1e-12; // of the mean square
        if (count == 0.0)
            return 0.0;
        const Real variance = squares / count - square(sum / count);
        return variance > rounding * squares / count ? std::sqrt(variance) : 0.0;
    }

    void PayoffSmoothing::observe(const Real* registers) {
        for (Size n = 0; n < gaps_.size(); ++n)
            if (const Instruction& op = program_.instructions[n]; op.isJump())
                for (Size i = 0; i < blockSize; ++i)
                    gaps_[n].add(registers[op.a * blockSize + i], registers[op.b * blockSize + i]);
    }

    void PayoffSmoothing::addRamp(const Instruction& jump, Real width, bool hasTies, Program& to) {
        // A tie must still count as a no, so its ramp is steeper and starts this many of its own
        // deviations beyond the tie.
        constexpr Real tieSteepness = 4.0, tieOffset = 4.5;
        const auto gap = Register(to.registers++), score = Register(to.registers++);
        to.instructions.insert(to.instructions.end(),
                               {{Code::AddScaled, jump.a, jump.b, -1.0, 0.0, gap},
                                {Code::Affine, gap, gap, (hasTies ? tieSteepness : 1.0) / width,
                                 hasTies ? -tieOffset : 0.0, score},
                                {Code::Cdf, score, score, 0.0, 0.0, jump.result}});
    }

    Program PayoffSmoothing::smoothed(Real share) const {
        // Many barriers in a row are felt on the scale of one step between them, so the ramps
        // narrow as this power of their number.
        constexpr Real narrowing = 0.25;
        const std::vector<Instruction>& all = program_.instructions;
        const auto jumps = std::count_if(all.begin(), all.end(),
                                         [](const Instruction& op) { return op.isJump(); });
        share /= std::pow(1.0 + Real(jumps), narrowing);
        Program result = program_;
        result.instructions.clear();
        for (Size n = 0; n < all.size(); ++n)
            if (const Real deviation = gaps_[n].deviation(); deviation > 0.0)
                addRamp(all[n], share * deviation, gaps_[n].hasTies, result);
            else
                result.instructions.push_back(all[n]);
        return result;
    }

}
