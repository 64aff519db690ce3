#include <ql_mbinary/market/volatilityspline.hpp>

namespace QLMBinary::detail {

    namespace {

        using Cubic = SplineBasis::Cubic;

        // In deviations: within it a smile bends most, and beyond it ever more slowly.
        constexpr Real coreWidth = 1.3;

        Real cubicAt(const Cubic& c, Real x) {
            return c[0] + x * (c[1] + x * (c[2] + x * c[3]));
        }

        //! Adds (constant + slope x) times a polynomial.
        void addLinearTimes(Cubic& sum, Real constant, Real slope, const Cubic& factor) {
            for (Size n = 0; n < sum.size(); ++n)
                sum[n] += constant * factor[n] + (n > 0 ? slope * factor[n - 1] : 0.0);
        }

    }

    // The recursion of Cox and de Boor, on polynomials. The first three splines share a
    // coefficient, and so do the last three, which makes the ends flat.
    SplineBasis::SplineBasis(std::vector<Real> knots) : knots_(std::move(knots)) {
        const auto last = std::ptrdiff_t(knots_.size()) - 1;
        for (std::ptrdiff_t i = 0; i < last; ++i) {
            const auto knot = [&](std::ptrdiff_t n) {
                return knots_[std::clamp<std::ptrdiff_t>(i + n, 0, last)] - knots_[i];
            };
            std::array<Cubic, 4> pieces{{{1.0}}};
            for (std::ptrdiff_t degree = 1; degree <= 3; ++degree) {
                std::array<Cubic, 4> next{};
                for (std::ptrdiff_t j = 0; j < degree; ++j) {
                    const Real from = knot(j + 1 - degree), to = knot(j + 1), width = to - from;
                    addLinearTimes(next[j], to / width, -1.0 / width, pieces[j]);
                    addLinearTimes(next[j + 1], -from / width, 1.0 / width, pieces[j]);
                }
                pieces = next;
            }
            pieces_.push_back(pieces);
        }
    }

    SplineBasis::Terms SplineBasis::at(Real x) const {
        x = std::clamp(x, knots_.front(), knots_.back());
        const Size i =
            std::upper_bound(knots_.begin() + 1, knots_.end() - 1, x) - knots_.begin() - 1;
        Terms terms;
        for (Size j = 0; j < terms.size(); ++j)
            terms[j] = {splineOf(i, j), cubicAt(pieces_[i][j], x - knots_[i])};
        return terms;
    }

    void SplineBasis::evaluate(const Real* coefficients, const std::vector<Real>& points,
                               Real offset, Real* values) const {
        Size n = 0;
        for (; n < points.size() && points[n] + offset <= knots_.front(); ++n)
            values[n] = coefficients[0];
        for (Size i = 0; i < pieces_.size(); ++i) {
            Cubic sum{};
            for (Size j = 0; j < pieces_[i].size(); ++j)
                addLinearTimes(sum, coefficients[splineOf(i, j)], 0.0, pieces_[i][j]);
            const Real start = knots_[i] - offset, end = knots_[i + 1] - offset;
            for (; n < points.size() && points[n] < end; ++n)
                values[n] = cubicAt(sum, points[n] - start);
        }
        std::fill(values + n, values + points.size(), coefficients[size() - 1]);
    }

    Real VolatilitySpline::Period::standardised(Real logPrice) const {
        return std::asinh((logPrice - logForward) / (coreWidth * deviation));
    }

    Real VolatilitySpline::Period::logPriceAt(Real standardised) const {
        return logForward + coreWidth * deviation * std::sinh(standardised);
    }

    void VolatilitySpline::append(Period period, Real logVariance) {
        period.first = coefficients.size();
        coefficients.resize(period.first + period.basis.size(), logVariance);
        periods.push_back(std::move(period));
    }

    Size VolatilitySpline::periodOf(Time t) const {
        return std::partition_point(periods.begin(), periods.end() - 1,
                                    [t](const Period& period) { return period.end < t; }) -
               periods.begin();
    }

    Real VolatilitySpline::logVarianceIn(Size period, Real logPrice) const {
        Real sum = 0.0;
        for (const auto& [spline, value] : periods[period].basis.at(logPrice))
            sum += value * coefficients[periods[period].first + spline];
        return sum;
    }

    RateIntegral VolatilitySpline::roughVariance() const {
        RateIntegral variance;
        for (Size p = 0; p + 1 < periods.size(); ++p)
            variance.append(periods[p].end, square(periods[p].deviation));
        variance.append(2.0 * lastExpiry(), 2.0 * variance.values.back());
        return variance;
    }

    ForwardEquation
    VolatilitySpline::equationFor(const Carry& carry, std::vector<Time> times,
                                  const ForwardEquation::Resolution& resolution) const {
        const Time last = *std::max_element(times.begin(), times.end());
        const RateIntegral variance = roughVariance();
        for (const Period& period : periods)
            times.push_back(std::min(period.end, last));
        for (const Carry::Dividend& dividend : carry.dividends)
            times.push_back(std::min(dividend.time, last));
        keepDistinct(times);
        std::vector<ForwardEquation::Stop> stops;
        stops.reserve(times.size());
        for (Time t : times)
            stops.push_back({t, variance(t), carry.cashShareAt(t)});
        return {stops, resolution};
    }

    ForwardEquation::LogVariances VolatilitySpline::logVariances(const Carry& carry) const {
        return [this, &carry](Time t, const std::vector<Real>& logMoneyness, Real* values) {
            const Period& period = periods[periodOf(t)];
            period.basis.evaluate(&coefficients[period.first], logMoneyness,
                                  std::log(carry.forwardBefore(t)), values);
        };
    }

}
