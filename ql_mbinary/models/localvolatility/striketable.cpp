#include <ql_mbinary/models/localvolatility/striketable.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql/mathconstants.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        // A smooth smile is resolved by then, and more would only chase kinks and noise.
        constexpr Size mostHalvings = 3;
        // A parabola, which does not ring about a kink.
        constexpr Size termsOfTrend = 3;

    }

    std::array<Jet, StrikeTable::terms> StrikeTable::Piece::basisAt(Real logStrike) const {
        const Real unit = 2.0 / (to - from), inside = std::clamp(logStrike, from, to),
                   u = (inside - from) * unit - 1.0, speed = inside == logStrike ? unit : 0.0;
        std::array<Jet, terms> basis{{{1.0}, {u, speed}}};
        for (Size n = 2; n < terms; ++n) {
            const Jet &last = basis[n - 1], &before = basis[n - 2];
            basis[n] = {2.0 * u * last.value - before.value,
                        2.0 * u * last.slope + (2.0 * speed * last.value - before.slope),
                        2.0 * u * last.curvature + (4.0 * speed * last.slope - before.curvature)};
        }
        return basis;
    }

    void StrikeTable::extend(Real from, Real to, Real allowed, const Reader& read) {
        add(from, to, allowed, read, 0);
    }

    // The nodes include the ends, so the pieces meet.
    void StrikeTable::add(Real from, Real to, Real allowed, const Reader& read, Size halvings) {
        constexpr Size degree = terms - 1;
        static const auto cosines = [] {
            std::array<Real, 2 * degree> result;
            for (Size n = 0; n < result.size(); ++n)
                result[n] = std::cos(M_PI * Real(n) / degree);
            return result;
        }();
        const auto weightOf = [](Size n) { return n % degree == 0 ? 0.5 : 1.0; };

        checkpoint();
        Piece piece{from, to};
        for (Size node = 0; node < terms; ++node) {
            const Row row = read(from + 0.5 * (to - from) * (1.0 + cosines[node]));
            for (Size n = 0; n < terms; ++n) {
                const Real weight = 2.0 / degree * weightOf(node) * weightOf(n) *
                                    cosines[n * node % cosines.size()];
                for (Size f = 0; f < functions; ++f)
                    piece.coefficients[n][f] += weight * row[f];
            }
        }
        piece.isResolved = std::fabs(piece.coefficients[degree][0]) +
                               std::fabs(piece.coefficients[degree - 1][0]) <=
                           allowed;
        if (piece.isResolved || halvings == mostHalvings)
            return pieces_.push_back(piece);
        add(from, 0.5 * (from + to), allowed, read, halvings + 1);
        add(0.5 * (from + to), to, allowed, read, halvings + 1);
    }

    const StrikeTable::Piece& StrikeTable::pieceAt(Real logStrike) const {
        return *std::partition_point(pieces_.begin(), pieces_.end() - 1,
                                     [&](const Piece& piece) { return piece.to < logStrike; });
    }

    Jet StrikeTable::firstAt(Real logStrike) const {
        const Piece& piece = pieceAt(logStrike);
        const std::array<Jet, terms> basis = piece.basisAt(logStrike);
        Jet sum;
        for (Size n = 0; n < terms; ++n)
            sum.add(basis[n], piece.coefficients[n][0]);
        return sum;
    }

    std::array<Jet, StrikeTable::functions> StrikeTable::allAt(Real logStrike) const {
        const Piece& piece = pieceAt(logStrike);
        const std::array<Jet, terms> basis = piece.basisAt(logStrike);
        std::array<Jet, functions> sums{};
        for (Size n = 0; n < (piece.isResolved ? terms : termsOfTrend); ++n)
            for (Size f = 0; f < functions; ++f)
                sums[f].add(basis[n], piece.coefficients[n][f]);
        return sums;
    }

}
