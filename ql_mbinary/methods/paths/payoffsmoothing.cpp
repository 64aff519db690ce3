#include <ql_mbinary/methods/paths/payoffsmoothing.hpp>
#include <ql_mbinary/methods/paths/pathevaluator.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        bool areTied(Real left, Real right) {
            constexpr Real rounding = 1e-13; // of the sides
            return std::fabs(left - right) <= rounding * std::fabs(right);
        }

    }

    PayoffSmoothing::PayoffSmoothing(const Program& program, const SteppedPayoff& payoff)
    : PayoffSmoothing(program) {
        if (payoff.extremes() > 0)
            findEdges(payoff);
    }

    // The law of an extreme from today ends at the spot, which a path that stands still shows.
    void PayoffSmoothing::findEdges(const SteppedPayoff& payoff) {
        PathEvaluator still(program_, payoff.discounts);
        Real* registers = still.paths();
        std::vector<bool> followsExtreme(program_.registers, false);
        for (Size row = 0; row < payoff.selection.size(); ++row) {
            const SteppedPayoff::Channel& channel = payoff.channels[row % payoff.channels.size()];
            std::fill_n(registers + row * blockSize, blockSize,
                        channel.isArea ? 0.0 : std::log(payoff.spots[channel.asset]));
            followsExtreme[row] = channel.isExtremeFromToday;
        }
        still.payoffs();
        for (Size n = 0; n < gaps_.size(); ++n) {
            const Instruction& op = program_.instructions[n];
            if (!followsExtreme[op.a] && !followsExtreme[op.b])
                continue;
            followsExtreme[op.result] = !op.isJump();
            const Real left = registers[op.a * blockSize], right = registers[op.b * blockSize];
            if (op.isJump() && std::isfinite(left - right))
                gaps_[n].edge = areTied(left, right) ? 0.0 : left - right;
        }
        paysOnExtreme_ = followsExtreme[program_.results[0]];
    }

    bool PayoffSmoothing::turnsNearSpot() const {
        // A spot's bump and the tail of a ramp reach about 0.7 of the deviation together.
        return paysOnExtreme_ || std::any_of(gaps_.begin(), gaps_.end(), [](const Gap& gap) {
                   return std::fabs(gap.edge) < gap.deviation();
               });
    }

    void PayoffSmoothing::Gap::add(Real left, Real right) {
        count += 1.0;
        sum += left - right;
        squares += square(left - right);
        hasTies = hasTies || areTied(left, right);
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

    // Beside an edge the ramp is steeper, and if need be it moves away. A tie still counts as a no.
    void PayoffSmoothing::addRamp(const Instruction& jump, const Gap& gap, Real share, Real scale,
                                  Program& to) {
        // In the ramp's own deviations, its least distance from the edge; and the most it steepens.
        constexpr Real clearance = 4.5, steepening = 4.0;
        const Real usual = share * gap.deviation(), edge = gap.hasTies ? 0.0 : gap.edge,
                   width =
                       scale * std::clamp(std::fabs(edge) / clearance, usual / steepening, usual),
                   offset = std::max(clearance - std::fabs(edge) / width, 0.0);
        const auto difference = Register(to.registers++), score = Register(to.registers++);
        to.instructions.insert(to.instructions.end(),
                               {{Code::AddScaled, jump.a, jump.b, -1.0, 0.0, difference},
                                {Code::Affine, difference, difference, 1.0 / width,
                                 edge > 0.0 ? offset : -offset, score},
                                {Code::Cdf, score, score, 0.0, 0.0, jump.result}});
    }

    Program PayoffSmoothing::smoothed(Real scale) const {
        // Of the deviation of what is compared, as measured.
        constexpr Real rampShare = 0.12;
        // Many barriers in a row are felt on the scale of one step between them, so the ramps
        // narrow as this power of their number.
        constexpr Real narrowing = 0.25;
        const std::vector<Instruction>& all = program_.instructions;
        const auto jumps = std::count_if(all.begin(), all.end(),
                                         [](const Instruction& op) { return op.isJump(); });
        const Real share = rampShare / std::pow(1.0 + Real(jumps), narrowing);
        Program result = program_;
        result.instructions.clear();
        for (Size n = 0; n < all.size(); ++n)
            if (gaps_[n].deviation() > 0.0)
                addRamp(all[n], gaps_[n], share, scale, result);
            else
                result.instructions.push_back(all[n]);
        return result;
    }

}
