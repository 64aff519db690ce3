#include <ql_mbinary/math/tolerance.hpp>
#include <ql/errors.hpp>
#include <cmath>

namespace QLMBinary {

    namespace {

        Real positive(Real value, const char* name) {
            QL_REQUIRE(std::isfinite(value) && value > 0.0,
                       name << " must be positive and finite: " << value << " given");
            return value;
        }

    }

    Tolerance Tolerance::absolute(Real error) {
        Tolerance result;
        result.absolute_ = positive(error, "absolute tolerance");
        return result;
    }

    Tolerance Tolerance::relative(Real fraction) {
        Tolerance result;
        result.relative_ = positive(fraction, "relative tolerance");
        return result;
    }

    Tolerance Tolerance::withWorkLimit(Real units) const {
        Tolerance result = *this;
        result.workLimit_ = positive(units, "work limit");
        return result;
    }

    Real Tolerance::allowedError(Real value) const {
        return absolute_ + relative_ * std::fabs(value);
    }

}
