#include <ql_mbinary/models/stochasticvolatility/lampertistep.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    std::vector<Real> EvenPoints::all() const {
        std::vector<Real> result(cells + 1);
        for (Size i = 0; i <= cells; ++i)
            result[i] = first + spacing * Real(i);
        return result;
    }

    LampertiStep::Table::Table(Real first, Real spacing, const std::vector<Point>& points)
    : first_(first - spacing), unit_(1.0 / spacing), last_(Real(points.size())) {
        const Point &low = points.front(), &high = points.back();
        const auto add = [this](Real value, Real slope, const std::array<Real, 4>& others) {
            cells_.push_back(
                {{value, slope},
                 {float(others[0]), float(others[1]), float(others[2]), float(others[3])}});
        };
        add(low.value - spacing * low.slope, spacing * low.slope, {0.0, 0.0, low.drift, 0.0});
        for (Size i = 1; i < points.size(); ++i) {
            const Point &a = points[i - 1], &b = points[i];
            // Fritsch and Carlson's limit. Near a price of zero the slope has none of its own.
            const Real rise = b.value - a.value, left = std::min(spacing * a.slope, 3.0 * rise),
                       right = std::min(spacing * b.slope, 3.0 * rise);
            add(a.value, left,
                {3.0 * rise - 2.0 * left - right, left + right - 2.0 * rise, a.drift,
                 b.drift - a.drift});
        }
        add(high.value, spacing * high.slope, {0.0, 0.0, high.drift, 0.0});
    }

    LampertiStep::LampertiStep(const EvenPoints& logPrices, const std::vector<Real>& leverages) {
        const Real first = logPrices.first, spacing = logPrices.spacing;
        const Size last = logPrices.cells;
        const auto riseAt = [&](Size i) {
            if (i == 0 || i == last)
                return 0.0;
            const Real near = 0.5 * (leverages[i + 1] - leverages[i - 1]);
            return i == 1 || i + 1 == last
                       ? near
                       : near + (near - 0.25 * (leverages[i + 2] - leverages[i - 2])) / 3.0;
        };
        std::vector<Point> points;
        Real y = 0.0;
        for (Size i = 0; i <= last; ++i) {
            if (i > 0) {
                // The trapezium rule with its end corrections, as far as the cubic still rises.
                constexpr Real mostCorrection = 0.25;
                const Real a = 1.0 / leverages[i - 1], b = 1.0 / leverages[i],
                           plain = 0.5 * (a + b),
                           correction = (riseAt(i) * b * b - riseAt(i - 1) * a * a) / 12.0;
                y += spacing * (plain + std::clamp(correction, -mostCorrection * plain,
                                                   mostCorrection * plain));
            }
            points.push_back({y, 1.0 / leverages[i], -0.5 * (leverages[i] + riseAt(i) / spacing)});
        }
        toLamperti_ = Table(first, spacing, points);

        // Where the leverage is highest, the inverse is no coarser than the table; within this many
        // times its cells.
        constexpr Real mostCells = 2.0;
        invert(logPrices, points,
               std::ceil(
                   std::clamp(y * *std::max_element(leverages.begin(), leverages.end()) / spacing,
                              1.0, mostCells * Real(last))));
    }

    void LampertiStep::invert(const EvenPoints& logPrices, const std::vector<Point>& points,
                              Real cells) {
        constexpr int newtonSteps = 2;
        const Real spacing = points.back().value / cells;
        std::vector<Point> inverse;
        for (Size first = 0, cell = 0; Real(first) <= cells; first += blockSize) {
            PathRow targets, lows, x;
            for (Size i = 0; i < blockSize; ++i) {
                targets[i] = spacing * std::min(Real(first + i), cells);
                while (cell + 1 < logPrices.cells && points[cell + 1].value < targets[i])
                    ++cell;
                lows[i] = logPrices.first + logPrices.spacing * Real(cell);
                x[i] = lows[i] + logPrices.spacing * (targets[i] - points[cell].value) /
                                     (points[cell + 1].value - points[cell].value);
            }
            CubicRows here;
            toLamperti_.read(x.data(), here);
            for (int step = 0; step < newtonSteps; ++step) {
                for (Size i = 0; i < blockSize; ++i)
                    x[i] = std::clamp(x[i] + (targets[i] - here.value[i]) / here.slope[i], lows[i],
                                      lows[i] + logPrices.spacing);
                toLamperti_.read(x.data(), here);
            }
            for (Size i = 0; i < blockSize && Real(first + i) <= cells; ++i)
                inverse.push_back({x[i], 1.0 / here.slope[i], here.line[i]});
        }
        toPrice_ = Table(0.0, spacing, inverse);
    }

    void LampertiStep::advance(const Real* logPrices, Real halfGrowth,
                               const QuadraticRows& variances, Moves& moves) const {
        PathRow points;
        for (Size i = 0; i < blockSize; ++i)
            points[i] = logPrices[i] + halfGrowth;
        toLamperti_.read(points.data(), moves.start);
        for (Size i = 0; i < blockSize; ++i)
            points[i] = moves.start.value[i] + variances.noise[i] +
                        variances.integral[i] * moves.start.line[i];
        toPrice_.read(points.data(), moves.end);
        for (Size i = 0; i < blockSize; ++i)
            points[i] = moves.end.value[i] + halfGrowth +
                        0.5 * variances.integral[i] * moves.end.slope[i] *
                            (moves.end.line[i] - moves.start.line[i]);
        moves.logPrices = points;
    }

}
