#include <ql_mbinary/math/multivariatenormal.hpp>
#include <cmath>

int main() {
    const QLMBinary::Estimate p = QLMBinary::multivariateNormalProbability(
        QuantLib::Array(2, 0.0), QuantLib::Array(2, HUGE_VAL), {{1.0, 0.5}, {0.5, 1.0}});
    return std::fabs(p.value - 1.0 / 3.0) < 1e-14 ? 0 : 1;
}
