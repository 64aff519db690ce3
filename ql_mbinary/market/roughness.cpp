#include <ql_mbinary/market/roughness.hpp>

namespace QLMBinary::detail {

    namespace {

        using Period = VolatilitySpline::Period;

        // The weights of the integrals, over the standardised price and the logarithm of time.
        constexpr Real bendWeight = 1.0;
        // That of the slope grows with the distance beyond the quotes, so that a wing turns flat.
        constexpr Real slopeWeight = 0.5, wingWidth = 0.06;
        // How the slope changes with time.
        constexpr Real twistWeight = 50.0;
        // The level wanders by so much as time grows e-fold. On top of that, a period may hold the
        // variance of so many days more, as on an earnings day, up to a factor of e^largestLump.
        constexpr Real levelWander = 0.03, lumpDays = 4.0, largestLump = 2.0;
        // Such a lump may change the shape too, by this share of what it does to the level.
        constexpr Real lumpTwist = 0.1;
        // Nothing else bears on the period beyond the quotes, so it need not pull on the others.
        constexpr Real beyondWeight = 1e-4;

        constexpr Real sampling = closestKnots / 3.0;

        void addTerms(SparseRow& row, const Period& period, Real standardised, Real factor) {
            for (const auto& [spline, value] : period.basis.at(period.logPriceAt(standardised)))
                row.emplace_back(period.first + spline, factor * value);
        }

        void addSlope(SparseRow& row, const Period& period, Real at, Real factor) {
            addTerms(row, period, at + 0.5 * sampling, factor / sampling);
            addTerms(row, period, at - 0.5 * sampling, -factor / sampling);
        }

        //! Visits the points of a rule over what two periods' knots both cover.
        template <class Visitor>
        void forEachSample(const Period& a, const Period& b, const Visitor& visit) {
            const Real from = std::max(a.standardised(a.basis.knots().front()),
                                       b.standardised(b.basis.knots().front())),
                       to = std::min(a.standardised(a.basis.knots().back()),
                                     b.standardised(b.basis.knots().back()));
            SparseRow row;
            for (Size i = 0; from + sampling * Real(i) < to; ++i) {
                row.clear();
                visit(from + sampling * (Real(i) + 0.5), row);
            }
        }

        void addShape(SymmetricMatrix& sum, const Period& period, Real length) {
            forEachSample(period, period, [&](Real at, SparseRow& row) {
                addSlope(row, period, at, 1.0);
                const Real outside = std::max({period.standardised(period.lowest) - at, 0.0,
                                               at - period.standardised(period.highest)});
                sum.addSquare(row, slopeWeight * (1.0 + square(outside / wingWidth)) * length *
                                       sampling);
                row.clear();
                addTerms(row, period, at - sampling, 1.0);
                addTerms(row, period, at, -2.0);
                addTerms(row, period, at + sampling, 1.0);
                sum.addSquare(row, bendWeight * length / std::pow(sampling, 3));
            });
        }

        void addChange(SymmetricMatrix& sum, const Period& before, const Period& after,
                       Real distance, Real lumps) {
            forEachSample(before, after, [&](Real at, SparseRow& row) {
                addSlope(row, after, at, 1.0);
                addSlope(row, before, at, -1.0);
                sum.addSquare(row, sampling / (distance / twistWeight + lumpTwist * lumps));
            });
            SparseRow row;
            addTerms(row, after, 0.0, 1.0);
            addTerms(row, before, 0.0, -1.0);
            sum.addSquare(row, 1.0 / (square(levelWander) * distance + lumps));
        }

        // The last quoted period may be one earnings day, so the later half of the life speaks.
        void addBeyond(SymmetricMatrix& sum, const VolatilitySpline& spline) {
            const Period& beyond = spline.periods.back();
            const Time half = 0.5 * spline.lastExpiry();
            forEachSample(beyond, beyond, [&](Real at, SparseRow& row) {
                addTerms(row, beyond, at, 1.0);
                Time from = half;
                for (Size p = spline.periodOf(half); p + 1 < spline.periods.size(); ++p) {
                    const Period& period = spline.periods[p];
                    addTerms(row, period, at,
                             (std::exchange(from, period.end) - period.end) / half);
                }
                sum.addSquare(row, beyondWeight * sampling);
            });
        }

    }

    SymmetricMatrix roughnessOf(const VolatilitySpline& spline) {
        SymmetricMatrix sum(spline.coefficients.size());
        Real lengthBefore = 0.0, lumpBefore = 0.0;
        for (Size p = 0; p + 1 < spline.periods.size(); ++p) {
            const Period& period = spline.periods[p];
            // On a logarithmic scale the first period has no start, and counts as one.
            const Real length = p > 0 ? std::log(period.end / spline.periods[p - 1].end) : 1.0;
            const Real days =
                           daysPerYear * (period.end - (p > 0 ? spline.periods[p - 1].end : 0.0)),
                       lump = square(std::min(lumpDays / days, largestLump));
            addShape(sum, period, length);
            if (p > 0)
                addChange(sum, spline.periods[p - 1], period, 0.5 * (lengthBefore + length),
                          lumpBefore + lump);
            lumpBefore = lump;
            lengthBefore = length;
        }
        addBeyond(sum, spline);
        return sum;
    }

}
