#include <ql_mbinary/methods/tensor/fourieraxis.hpp>
#include <ql_mbinary/math/normal/box.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <cmath>

namespace QLMBinary::detail {

    namespace {

        using Complex = std::complex<Real>;

        // Without the library's checks for infinities, which stop vectorisation.
        Complex times(Complex a, Complex b) {
            return {a.real() * b.real() - a.imag() * b.imag(),
                    a.real() * b.imag() + a.imag() * b.real()};
        }

        // size * exp(i * frequency * y) for each mode.
        SmallVector<Complex, 64> phases(const FourierAxis& axis, Real y, Real size) {
            SmallVector<Complex, 64> result(axis.modes);
            const Complex half = std::polar(1.0, 0.5 * axis.spacing * y), turn = times(half, half);
            result[0] = size * half;
            for (Size m = 1; m < axis.modes; ++m)
                result[m] = times(result[m - 1], turn);
            return result;
        }

        // The integral of a multiple of exp(z y), from its values at the two ends.
        Complex integral(Complex z, Complex atLower, Complex atUpper, Real width) {
            const Real size = square(z.real()) + square(z.imag());
            if (size * width * width > 1e-4)
                return times(atUpper - atLower, std::conj(z)) * (1.0 / size);
            const Complex h = times(z, z) * (0.25 * width * width);
            return times(atUpper + atLower, 1.0 - times(h, 1.0 / 3.0 - h * (2.0 / 15.0))) *
                   (0.5 * width);
        }

        struct Ends {
            SmallVector<Complex, 64> lower, upper;
            Ends(const FourierAxis& axis, const Stretch& s)
            : lower(phases(axis, s.lower,
                           axis.spacing / pi * std::exp(s.power * (axis.mean + s.lower)))),
              upper(phases(axis, s.upper,
                           axis.spacing / pi * std::exp(s.power * (axis.mean + s.upper)))) {}
        };

    }

    void FourierAxis::evaluate(Real point, Real* weights, Size stride) const {
        const auto values = phases(*this, point, spacing / pi);
        for (Size m = 0; m < modes; ++m) {
            weights[m * stride] = values[m].real();
            weights[(modes + m) * stride] = values[m].imag();
        }
    }

    void FourierAxis::integrate(const Stretch& s, Real* weights, Size stride) const {
        if (isIdle()) {
            weights[0] = 1.0;
            return;
        }
        const Ends ends(*this, s);
        for (Size m = 0; m < modes; ++m) {
            const Complex value = s.lower < s.upper
                                      ? integral({s.power, (Real(m) + 0.5) * spacing},
                                                 ends.lower[m], ends.upper[m], s.upper - s.lower)
                                      : 0.0;
            weights[m * stride] = value.real();
            weights[(modes + m) * stride] = value.imag();
        }
    }

    void FourierAxis::transfer(const Stretch& s, const FourierAxis& to,
                               AlignedReals& matrix) const {
        matrix.resize(to.size() * size());
        const Ends ends(*this, s);
        const auto atLower = phases(to, s.lower, 0.5), atUpper = phases(to, s.upper, 0.5);
        const Real width = s.upper - s.lower;
        for (Size n = 0; n < to.modes; ++n) {
            Real *cosine = &matrix[n * size()], *sine = &matrix[(to.modes + n) * size()];
            const Real target = (Real(n) + 0.5) * to.spacing;
            for (Size m = 0; m < modes; ++m) {
                const Real source = (Real(m) + 0.5) * spacing;
                const Complex sum =
                    integral({s.power, target + source}, times(atLower[n], ends.lower[m]),
                             times(atUpper[n], ends.upper[m]), width);
                const Complex difference = integral(
                    {s.power, target - source}, times(atLower[n], std::conj(ends.lower[m])),
                    times(atUpper[n], std::conj(ends.upper[m])), width);
                cosine[m] = difference.real() + sum.real();
                cosine[modes + m] = sum.imag() - difference.imag();
                sine[m] = sum.imag() + difference.imag();
                sine[modes + m] = difference.real() - sum.real();
            }
        }
    }

}
