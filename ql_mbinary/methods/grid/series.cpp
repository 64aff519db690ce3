#include <ql_mbinary/methods/grid/series.hpp>
#include <ql_mbinary/math/integration/quadrature.hpp>
#include <algorithm>
#include <cmath>
#include <complex>
#include <tuple>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // std::complex checks each product for NaN, which takes longer than the product.
        struct Phasor {
            Real re, im;

            Phasor operator*(const Phasor& o) const {
                return {re * o.re - im * o.im, re * o.im + im * o.re};
            }
            Phasor operator-(const Phasor& o) const { return {re - o.re, im - o.im}; }
            Phasor conjugate() const { return {re, -im}; }
        };

        // size exp(i frequency (x - start)), for each frequency.
        SmallVector<Phasor, 64> phasorsAt(const Series& series, Real x, Real size) {
            const Real angle = series.spacing() * (x - series.start);
            const Phasor turn{std::cos(angle), std::sin(angle)};
            SmallVector<Phasor, 64> result(series.modes, {size, 0.0});
            for (Size m = 1; m < series.modes; ++m)
                result[m] = result[m - 1] * turn;
            return result;
        }

        // Below this square of an exponent, a difference of the ends would lose digits.
        constexpr Real leastSquaredExponent = 1e-4;

        // The integral of a function that goes as exp((power + i frequency) x), from its ends.
        Phasor integralOf(const Phasor& left, const Phasor& right, Real power, Real frequency,
                          Real length) {
            const Real size = square(power) + square(frequency);
            if (size * square(length) > leastSquaredExponent)
                return (right - left) * Phasor{power / size, -frequency / size};
            // The trapezoid, times tanh(z) / z.
            const Phasor z{0.5 * length * power, 0.5 * length * frequency}, z2 = z * z,
                                                                            z4 = z2 * z2;
            return Phasor{0.5 * length * (left.re + right.re),
                          0.5 * length * (left.im + right.im)} *
                   Phasor{1.0 - z2.re / 3.0 + z4.re / 7.5, z4.im / 7.5 - z2.im / 3.0};
        }

        // Sixteen points integrate so many radians to nine digits, and fewer radians take fewer.
        constexpr Real mostRadians = 24.0, nodesPerRadian = 0.4, fewestNodes = 6.0;
        // A later series' frequencies grow by the mean stretch of the maps, up to a limit, and by a
        // margin for where it is above its mean.
        constexpr Real mostMapStretch = 3.0, mapStretchMargin = 1.2;
        // Room is reserved for about so many nodes to each coefficient.
        constexpr Size nodesPerCoefficient = 6;

        //! Calls visit(place, weight) for a rule that suits a frequency.
        template <class Visitor>
        void forEachNodeOn(Real from, Real to, Real frequency, const Visitor& visit) {
            const Real radians = frequency * (to - from),
                       panels = std::max(std::ceil(radians / mostRadians), 1.0),
                       width = (to - from) / panels;
            const ShortRule& rule = gaussLegendre(Size(std::min(
                std::ceil(nodesPerRadian * radians / panels + fewestNodes), Real(panelSize))));
            for (Real panel = 0.0; panel < panels; ++panel)
                for (Size i = 0; i < rule.nodes.size(); ++i)
                    visit(from + width * (panel + rule.nodes[i]), width * rule.weights[i]);
        }

        //! The same for a function of the price.
        template <class Visitor>
        void forEachNode(const Series& series, Real from, Real to, Real frequency,
                         const Visitor& visit) {
            const Real kink = series.kinkBetween(from, to);
            if (kink > from)
                forEachNodeOn(from, kink, frequency, visit);
            forEachNodeOn(kink, to, frequency, visit);
        }

        // The later series is read through the maps of both steps, which no formula integrates.
        void addThroughMaps(const Series& own, const Series& later, Real from, Real to, Real power,
                            Real factor, AxisMap& map) {
            const Real stretch =
                (later.startOf(own.levelAt(to)) - later.startOf(own.levelAt(from))) / (to - from);
            const Size width = padded(later.size);
            AxisMap masses(0, own.size), values(0, width);
            masses.entries.reserve(nodesPerCoefficient * own.size * width);
            values.entries.reserve(nodesPerCoefficient * width * width);
            forEachNode(
                own, from, to,
                own.highest() +
                    mapStretchMargin * std::clamp(stretch, 1.0, mostMapStretch) * later.highest(),
                [&](Real place, Real weight) {
                    const Real level = own.levelAt(place);
                    own.addMass(place,
                                factor * weight * (power != 0.0 ? std::exp(power * level) : 1.0),
                                masses.newRow());
                    later.valuesAt(later.startOf(level), values.newRow());
                });
            AlignedReals product(own.size * width);
            multiply(own.size, masses.rows, width, {masses.transposed().row(0), masses.rows},
                     {values.row(0), width}, {product.data(), width}, Update::Overwrite);
            for (Size i = 0; i < own.size; ++i)
                for (Size j = 0; j < later.size; ++j)
                    map.row(i)[j] += product[i * width + j];
        }

        Size sineOf(const Series& series, Size mode) {
            return series.size - series.modes + mode;
        }

        void addCoefficient(const Series& series, Size mode, const Phasor& integral,
                            Real* coefficients) {
            coefficients[mode] += (mode == 0 ? 1.0 : 2.0) / series.period * integral.re;
            if (mode > 0)
                coefficients[sineOf(series, mode)] += 2.0 / series.period * integral.im;
        }

    }

    void Series::valuesAt(Real x, Real* values) const {
        const auto phasors = phasorsAt(*this, x, 1.0);
        // Where there is no place for the sine of 0, the last cosine writes over it.
        for (Size m = 0; m < modes; ++m)
            values[sineOf(*this, m)] = phasors[m].im;
        for (Size m = 0; m < modes; ++m)
            values[m] = phasors[m].re;
    }

    void Series::differentiate(Real* values) const {
        values[0] = 0.0;
        for (Size m = 1; m < modes; ++m) {
            const Real frequency = spacing() * Real(m);
            values[m] = -frequency * std::exchange(values[sineOf(*this, m)], frequency * values[m]);
        }
    }

    void Series::addMass(Real x, Real mass, Real* coefficients) const {
        const auto phasors = phasorsAt(*this, x, mass);
        for (Size m = 0; m < modes; ++m)
            addCoefficient(*this, m, phasors[m], coefficients);
    }

    void Series::addInterval(Real from, Real to, Real power, Real* coefficients) const {
        from = std::max(from, start);
        to = std::min(to, end());
        if (!(from < to))
            return;
        if (map != nullptr && power != 0.0)
            return forEachNode(*this, from, to, highest(), [&](Real place, Real weight) {
                addMass(place, weight * std::exp(power * levelAt(place)), coefficients);
            });
        const auto left = phasorsAt(*this, from, std::exp(power * from)),
                   right = phasorsAt(*this, to, std::exp(power * to));
        for (Size m = 0; m < modes; ++m)
            addCoefficient(*this, m,
                           integralOf(left[m], right[m], power, spacing() * Real(m), to - from),
                           coefficients);
    }

    AxisMap intervalMap(const Series& own, const Series& later, Real from, Real to, Real power,
                        Real factor) {
        AxisMap map(own.size, later.size);
        from = own.placeOf(from);
        to = own.placeOf(to);
        std::vector<Real> coefficients(own.size), values(later.size);
        for (const auto& [left, right, edge] :
             {std::tuple(from, std::min(to, own.coreFrom), own.coreFrom),
              std::tuple(std::max(from, own.coreTo), to, own.coreTo)}) {
            if (!(std::max(left, own.start) < std::min(right, own.end())))
                continue;
            std::fill(coefficients.begin(), coefficients.end(), 0.0);
            own.addInterval(left, right, power, coefficients.data());
            later.valuesAt(later.startOf(own.levelAt(edge)), values.data());
            for (Size i = 0; i < own.size; ++i)
                for (Size j = 0; j < later.size; ++j)
                    map.row(i)[j] += factor * coefficients[i] * values[j];
        }
        from = std::max(from, own.coreFrom);
        to = std::min(to, own.coreTo);
        if (!(from < to))
            return map;
        if (own.map != nullptr) {
            addThroughMaps(own, later, from, to, power, factor, map);
            return map;
        }
        const auto ownLeft = phasorsAt(own, from, factor / own.period * std::exp(power * from)),
                   ownRight = phasorsAt(own, to, factor / own.period * std::exp(power * to)),
                   left = phasorsAt(later, from, 1.0), right = phasorsAt(later, to, 1.0);
        const Real ownSpacing = own.spacing(), spacing = later.spacing();
        for (Size m = 0; m < own.modes; ++m) {
            Real *cosines = map.row(m), *sines = map.row(sineOf(own, m));
            const Real half = m == 0 ? 0.5 : 1.0;
            for (Size n = 0; n < later.modes; ++n) {
                const Phasor sum = integralOf(ownLeft[m] * left[n], ownRight[m] * right[n], power,
                                              ownSpacing * Real(m) + spacing * Real(n), to - from),
                             difference =
                                 integralOf(ownLeft[m] * left[n].conjugate(),
                                            ownRight[m] * right[n].conjugate(), power,
                                            ownSpacing * Real(m) - spacing * Real(n), to - from);
                cosines[n] += half * (sum.re + difference.re);
                if (n > 0)
                    cosines[sineOf(later, n)] += half * (sum.im - difference.im);
                if (m > 0)
                    sines[n] += sum.im + difference.im;
                if (m > 0 && n > 0)
                    sines[sineOf(later, n)] += difference.re - sum.re;
            }
        }
        return map;
    }

    AxisMap valueMap(const Series& own, const Points& points, const Series& later) {
        AxisMap map(points.count, later.size);
        for (Size i = 0; i < points.count; ++i)
            later.valuesAt(
                later.startOf(own.levelAt(std::clamp(points.at(i), own.coreFrom, own.coreTo))),
                map.row(i));
        return map;
    }

    AxisMap coefficientMap(const Series& own, const Points& points) {
        AxisMap map(points.count, own.size);
        const Real before = std::floor((points.first - own.start) / points.spacing),
                   all = std::round(own.period / points.spacing);
        for (Real i = -before; i < all - before; ++i)
            own.addMass(points.first + i * points.spacing, points.spacing,
                        map.row(Size(std::clamp(i, 0.0, Real(points.count - 1)))));
        return map.transposed();
    }

}
