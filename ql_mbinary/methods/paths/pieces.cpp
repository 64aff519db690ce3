#include <ql_mbinary/methods/paths/pieces.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // What rounding may leave between two slopes, or between a capped sum and its cap.
        constexpr Real slopeRounding = 1e-11, sumRounding = 1e-12, aboveZeroCap = 1e-150;
        // Floors under two logarithms. They differ, so that where both bind the root is far away.
        constexpr Real leastShortfall = 1e-300, leastMovingPart = 1e-200;
        // Fewer are sorted too soon for an interruption to wait on them.
        constexpr Size piecesPerCheckpoint = 100;

    }

    bool areSameSlope(Real a, Real b) {
        return std::fabs(a - b) <= slopeRounding * std::fabs(a);
    }

    PieceAlgebra::PieceAlgebra(Assembler& code)
    : code_(code), zero_(code.constant(0.0)), one_(code.constant(1.0)),
      bottom_(code.constant(-infinity)), top_(code.constant(infinity)) {}

    Pieces PieceAlgebra::constant(Real value) {
        return value == 0.0 ? Pieces() : Pieces{whole(code_.constant(value), 0.0)};
    }

    std::optional<Piece> PieceAlgebra::asWhole(const Pieces& pieces) const {
        if (pieces.empty())
            return whole(zero_, 0.0);
        if (pieces.size() > 1 || pieces[0].lower != bottom_ || pieces[0].upper != top_)
            return std::nullopt;
        return pieces[0];
    }

    Piece PieceAlgebra::wherePositive(Register level, Real slope) {
        const Register root = code_.affine(-1.0 / slope, level, 0.0);
        return {one_, slope > 0.0 ? root : bottom_, slope > 0.0 ? top_ : root, 0.0};
    }

    Piece PieceAlgebra::whereAbove(const Piece& a, const Piece& b) {
        // One order for both questions, so that they share a root.
        const Piece &steep = a.slope > b.slope ? a : b, &gentle = a.slope > b.slope ? b : a;
        const Piece above =
            wherePositive(code_.addScaled(code_.log(steep.size), -1.0, code_.log(gentle.size)),
                          steep.slope - gentle.slope);
        return a.slope > b.slope ? above : Piece{one_, bottom_, above.lower, 0.0};
    }

    // The sum's sign at each limit tells which pieces hold at the root, and those give it exactly.
    std::optional<Piece> PieceAlgebra::whereRisesAbove(const Pieces& sum, Real level) {
        Real slope = 0.0;
        for (const Piece& piece : sum) {
            if (slope != 0.0 && piece.slope != 0.0 && !areSameSlope(slope, piece.slope))
                return std::nullopt;
            slope = slope != 0.0 ? slope : piece.slope;
        }
        if (slope == 0.0)
            return std::nullopt;
        // A sum that caps hold at the level is not above it.
        const Register bar = code_.constant(level + sumRounding * std::fabs(level) + aboveZeroCap);
        struct Parts {
            Register moving, still;
        };
        const auto partsWhere = [&](const auto& isPast) {
            Parts parts{zero_, zero_};
            for (const Piece& p : sum) {
                const Register holds = code_.multiply(
                    p.lower == bottom_ ? one_ : isPast(p.lower),
                    p.upper == top_ ? one_ : code_.affine(-1.0, isPast(p.upper), 1.0));
                Register& part = p.slope != 0.0 ? parts.moving : parts.still;
                part = code_.addScaled(part, 1.0, code_.multiply(holds, p.size));
            }
            return parts;
        };
        std::map<Register, Register> isRootPast;
        const Parts atRoot = partsWhere([&](Register limit) {
            const auto [known, isNew] = isRootPast.try_emplace(limit);
            if (isNew) {
                const Parts here =
                    partsWhere([&](Register other) { return code_.seam(limit, other); });
                const Register value = code_.addScaled(
                    here.still, 1.0,
                    code_.multiply(here.moving, code_.exp(code_.affine(slope, limit, 0.0))));
                known->second = code_.affine(-1.0, code_.seam(value, bar), 1.0);
            }
            return known->second;
        });
        // The floors put the root far out, on the right side, where the sum is flat.
        const Real sign = slope > 0.0 ? 1.0 : -1.0;
        const auto logOf = [&](Register x, Real floor) {
            return code_.log(
                code_.extreme(Code::Max, code_.affine(sign, x, 0.0), code_.constant(floor)));
        };
        const Register gap =
            code_.addScaled(logOf(code_.addScaled(bar, -1.0, atRoot.still), leastShortfall), -1.0,
                            logOf(atRoot.moving, leastMovingPart));
        return Piece{one_, code_.affine(1.0 / slope, gap, 0.0), top_, 0.0};
    }

    Piece PieceAlgebra::mirrored(const Piece& piece) {
        return {piece.size, code_.affine(-1.0, piece.upper, 0.0),
                code_.affine(-1.0, piece.lower, 0.0), -piece.slope};
    }

    Piece PieceAlgebra::scaled(Piece piece, Real factor) {
        piece.size = code_.affine(factor, piece.size, 0.0);
        return piece;
    }

    Pieces PieceAlgebra::merged(Pieces pieces) {
        if (pieces.size() > piecesPerCheckpoint)
            checkpoint();
        std::sort(pieces.begin(), pieces.end(), [](const Piece& a, const Piece& b) {
            return std::tie(a.lower, a.upper, a.slope, a.size) <
                   std::tie(b.lower, b.upper, b.slope, b.size);
        });
        Pieces result;
        for (const Piece& piece : pieces) {
            if (piece.size == zero_ || piece.lower == piece.upper)
                continue;
            if (!result.empty() && result.back().lower == piece.lower &&
                result.back().upper == piece.upper &&
                areSameSlope(result.back().slope, piece.slope))
                result.back().size = code_.addScaled(result.back().size, 1.0, piece.size);
            else
                result.push_back(piece);
        }
        return result;
    }

    Piece PieceAlgebra::times(const Piece& a, const Piece& b) {
        return {code_.multiply(a.size, b.size), code_.extreme(Code::Max, a.lower, b.lower),
                code_.extreme(Code::Min, a.upper, b.upper),
                areSameSlope(a.slope, -b.slope) ? 0.0 : a.slope + b.slope};
    }

    Pieces PieceAlgebra::product(const Pieces& a, const Pieces& b) {
        Pieces result;
        for (const Piece& x : a)
            for (const Piece& y : b)
                result.push_back(times(x, y));
        return merged(std::move(result));
    }

    Pieces PieceAlgebra::complement(const Pieces& condition) {
        if (condition.size() == 1 && condition[0].size == one_) {
            const Piece& p = condition[0];
            if (p.lower == bottom_)
                return merged({{one_, p.upper, top_, 0.0}});
            if (p.upper == top_)
                return {{one_, bottom_, p.lower, 0.0}};
        }
        Pieces result{whole(one_, 0.0)};
        for (const Piece& piece : condition)
            result.push_back(scaled(piece, -1.0));
        return merged(std::move(result));
    }

    std::optional<Pieces> PieceAlgebra::atLeast(Size k, const Pieces& conditions) {
        const bool isRising = conditions[0].upper == top_;
        std::vector<Register> roots;
        for (const Piece& p : conditions) {
            if (p.size != one_ || p.slope != 0.0 ||
                (isRising ? p.upper != top_ : p.lower != bottom_))
                return std::nullopt;
            roots.push_back(isRising ? p.lower : p.upper);
        }
        const Register root = code_.rank(isRising ? roots.size() + 1 - k : k, roots);
        return Pieces{{one_, isRising ? root : bottom_, isRising ? top_ : root, 0.0}};
    }

    std::optional<Pieces> PieceAlgebra::rank(Size k, const Pieces& wholes) {
        std::optional<Real> slope;
        std::vector<Register> sizes;
        for (const Piece& piece : wholes) {
            sizes.push_back(piece.size);
            if (piece.size == zero_)
                continue;
            if (slope && !areSameSlope(*slope, piece.slope))
                return std::nullopt;
            slope = piece.slope;
        }
        return Pieces{whole(code_.rank(k, sizes), slope.value_or(0.0))};
    }

    Pieces PieceAlgebra::envelope(Code code, const Pieces& wholes) {
        Pieces lines;
        for (const Piece& piece : wholes) {
            const auto parallel = std::find_if(lines.begin(), lines.end(), [&](const Piece& p) {
                return areSameSlope(p.slope, piece.slope);
            });
            if (parallel == lines.end())
                lines.push_back(piece);
            else
                parallel->size = code_.extreme(code, parallel->size, piece.size);
        }
        Pieces result = lines;
        for (Size i = 0; i < lines.size(); ++i)
            for (Size j = 0; j < lines.size(); ++j)
                if (i != j)
                    result[i] =
                        times(result[i], code == Code::Max ? whereAbove(lines[i], lines[j])
                                                           : whereAbove(lines[j], lines[i]));
        return result;
    }

    Register PieceAlgebra::average(const Pieces& pieces) {
        Register sum = zero_;
        for (const Piece& p : pieces) {
            Register mass = code_.cdf(p.upper == top_ ? code_.affine(-1.0, p.lower, p.slope)
                                                      : code_.affine(1.0, p.upper, -p.slope));
            if (p.lower != bottom_ && p.upper != top_)
                mass = code_.extreme(
                    Code::Max, zero_,
                    code_.addScaled(mass, -1.0, code_.cdf(code_.affine(1.0, p.lower, -p.slope))));
            sum =
                code_.addScaled(sum, std::exp(0.5 * square(p.slope)), code_.multiply(p.size, mass));
        }
        return sum;
    }

}
