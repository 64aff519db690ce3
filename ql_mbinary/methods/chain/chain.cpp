#include <ql_mbinary/methods/chain/chain.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    bool Limits::isWithin(const Limits& other) const {
        for (Size a = 0; a < mostAxes; ++a)
            if (lower[a] < other.lower[a] || upper[a] > other.upper[a])
                return false;
        return true;
    }

    void Limits::intersect(const Limits& other) {
        for (Size a = 0; a < mostAxes; ++a) {
            lower[a] = std::max(lower[a], other.lower[a]);
            upper[a] = std::min(upper[a], other.upper[a]);
        }
    }

}
