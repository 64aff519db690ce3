#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <functional>
#include <tuple>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Of one path, as timed.
        constexpr Real workPerArithmetic = 1e-10, workPerFunction = 1e-9;
        // Far less than a millisecond's worth.
        constexpr Size instructionsPerCheckpoint = 1024;

        Size operandCount(Code code) {
            return code >= Code::AddScaled ? 2 : code >= Code::Affine ? 1 : 0;
        }

    }

    Size Assembler::Hash::operator()(const Instruction& op) const {
        constexpr Size prime = 1000003; // above most registers
        return ((Size(op.code) * prime + op.a) * prime + op.b) ^
               std::hash<Real>()(op.p + pi * op.q);
    }

    bool Assembler::Same::operator()(const Instruction& x, const Instruction& y) const {
        return std::tie(x.code, x.a, x.b, x.p, x.q) == std::tie(y.code, y.a, y.b, y.p, y.q);
    }

    Register Assembler::emit(const Instruction& op) {
        if ((code_.size() + 1) % instructionsPerCheckpoint == 0)
            checkpoint();
        const auto [place, isNew] = known_.try_emplace(op, Register(code_.size()));
        if (isNew)
            code_.push_back(op);
        return place->second;
    }

    std::optional<Real> Assembler::valueOf(Register a) const {
        return code_[a].code == Code::Constant ? std::optional(code_[a].p) : std::nullopt;
    }

    Register Assembler::affine(Real factor, Register a, Real offset) {
        const Instruction op = code_[a];
        if (factor == 0.0 || op.code == Code::Constant)
            return constant(factor == 0.0 ? offset : factor * op.p + offset);
        if (op.code == Code::Affine)
            return affine(factor * op.p, op.a, factor * op.q + offset);
        return factor == 1.0 && offset == 0.0 ? a : emit({Code::Affine, a, 0, factor, offset});
    }

    Register Assembler::addScaled(Register a, Real factor, Register b) {
        if (const auto x = valueOf(a))
            return affine(factor, b, *x);
        if (const auto y = valueOf(b))
            return affine(1.0, a, factor * *y);
        const auto isScaled = [this](Register x) {
            return code_[x].code == Code::Affine && code_[x].q == 0.0;
        };
        if (isScaled(b))
            return emit({Code::AddScaled, a, code_[b].a, factor * code_[b].p});
        if (factor == 1.0 && isScaled(a))
            return emit({Code::AddScaled, b, code_[a].a, code_[a].p});
        return emit({Code::AddScaled, a, b, factor});
    }

    Register Assembler::multiply(Register a, Register b) {
        if (const auto x = valueOf(a))
            return affine(*x, b, 0.0);
        if (const auto y = valueOf(b))
            return affine(*y, a, 0.0);
        return emit({Code::Multiply, std::min(a, b), std::max(a, b)});
    }

    Register Assembler::extreme(Code code, Register a, Register b) {
        const Real sign = code == Code::Max ? 1.0 : -1.0;
        const auto x = valueOf(a), y = valueOf(b);
        if (x && y)
            return sign * *x > sign * *y ? a : b;
        if (a == b || y == -sign * infinity || x == sign * infinity)
            return a;
        if (x == -sign * infinity || y == sign * infinity)
            return b;
        return emit({code, std::min(a, b), std::max(a, b)});
    }

    Register Assembler::exceeds(Register a, Register b, Real size) {
        return a == b ? constant(0.0) : emit({Code::Exceeds, a, b, size});
    }

    Register Assembler::seam(Register a, Register b) {
        return a == b ? constant(0.0) : emit({Code::Exceeds, a, b, 0.0, 1.0});
    }

    Register Assembler::exp(Register a) {
        return emit({Code::Exp, a});
    }

    Register Assembler::log(Register a) {
        const Instruction op = code_[a];
        if (op.code == Code::Constant && op.p > 0.0)
            return constant(std::log(op.p));
        if (op.code == Code::Affine && op.p > 0.0 && op.q == 0.0)
            return affine(1.0, log(op.a), std::log(op.p));
        return op.code == Code::Exp ? op.a : emit({Code::Log, a});
    }

    Register Assembler::cdf(Register a) {
        const auto x = valueOf(a);
        return x ? constant(normalCdf(*x)) : emit({Code::Cdf, a});
    }

    Register Assembler::power(Register a, Real exponent) {
        const Real remainder = std::fabs(std::fmod(exponent, 2.0));
        return emit({Code::Power, a, 0, exponent,
                     remainder == 0.0   ? 1.0
                     : remainder == 1.0 ? -1.0
                                        : 0.0});
    }

    Register Assembler::rank(Size k, const std::vector<Register>& operands) {
        // Insertion into the shorter of the two ends.
        const bool isFromTop = 2 * k <= operands.size() + 1;
        const Size kept = isFromTop ? k : operands.size() + 1 - k;
        std::vector<Register> best;
        for (Register next : operands) {
            for (Register& place : best) {
                const Register loser = extreme(isFromTop ? Code::Min : Code::Max, place, next);
                place = extreme(isFromTop ? Code::Max : Code::Min, place, next);
                next = loser;
            }
            if (best.size() < kept)
                best.push_back(next);
        }
        return best.back();
    }

    Program Assembler::finish(const std::vector<Register>& results, Registers registers) const {
        // Zero marks dead code, since nothing is used by the first instruction.
        std::vector<Size> lastUse(code_.size(), 0);
        for (Register result : results)
            lastUse[result] = code_.size();
        for (Size i = code_.size(); i-- > 0;)
            for (Size n = 0; lastUse[i] > 0 && n < operandCount(code_[i].code); ++n) {
                Size& use = lastUse[n == 0 ? code_[i].a : code_[i].b];
                use = std::max(use, i);
            }

        Program program;
        program.inputs = program.registers = inputs_;
        std::vector<Register> place(code_.size()), spare;
        for (Size i = 0; i < code_.size(); ++i) {
            Instruction op = code_[i];
            place[i] = op.a;
            if (lastUse[i] == 0 || op.code == Code::Input)
                continue;
            const Size operands = operandCount(op.code);
            if (spare.empty())
                spare.push_back(Register(program.registers++));
            op.result = place[i] = spare.back();
            spare.pop_back();
            for (Size n = 0; n < operands && registers == Registers::Reused; ++n) {
                const Register used = n == 0 ? op.a : op.b;
                if (lastUse[used] == i && place[used] >= inputs_ && (n == 0 || op.a != op.b))
                    spare.push_back(place[used]);
            }
            op.b = operands == 2 ? place[op.b] : operands == 1 ? place[op.a] : op.result;
            op.a = operands > 0 ? place[op.a] : op.result;
            program.instructions.push_back(op);
            program.hasJumps = program.hasJumps || op.isJump();
            program.workPerPoint += op.code >= Code::Exp && op.code <= Code::Power
                                        ? workPerFunction
                                        : workPerArithmetic;
        }
        for (Register result : results)
            program.results.push_back(place[result]);
        return program;
    }

}
