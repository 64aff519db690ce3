#include <ql_mbinary/math/kernels/condensation.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/condensation.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    constexpr Size points = CondensedElement::points, last = points - 1;
    //! A lane for each element.
    using Matrices = Real[points][points][lanes];

    HWY_INLINE void assemble(const ElementMatrices& given, Size element, Matrices& m) {
        for (Size i = 0; i < points; ++i) {
            const Size at = i * padded(given.count) + element;
            const Vec a = load(given.ofSecond + at), b = load(given.ofFirst + at);
            for (Size j = 0; j < points; ++j)
                store(hn::MulAdd(a, splat((*given.second)[i][j]), b * splat((*given.first)[i][j])),
                      m[i][j]);
            store(load(m[i][i]) + load(given.ofIdentity + at), m[i][i]);
        }
    }

    // Gauss and Jordan's exchange on each inner node turns [A B; C D] into [1/A, B/A; -C/A, D -
    // CB/A], in place.
    HWY_INLINE void exchangeInnerNodes(Matrices& m) {
        for (Size p = 1; p < last; ++p) {
            const Vec inverse = splat(1.0) / load(m[p][p]);
            Vec lead[points];
            HWY_UNROLL(9)
            for (Size j = 0; j < points; ++j)
                lead[j] = inverse * load(m[p][j]);
            for (Size i = 0; i < points; ++i) {
                const Vec factor = load(m[i][p]);
                HWY_UNROLL(9)
                for (Size j = 0; j < points; ++j)
                    store(i == p ? lead[j] : hn::NegMulAdd(factor, lead[j], load(m[i][j])),
                          m[i][j]);
                store(i == p ? inverse : hn::Neg(factor * inverse), m[i][p]);
            }
        }
    }

    HWY_INLINE void copyLane(const Matrices& m, Size lane, CondensedElement& to) {
        for (Size i = 1; i < last; ++i) {
            for (Size j = 1; j < last; ++j)
                to.inverse[i - 1][j - 1] = m[j][i][lane];
            for (Size side = 0; side < 2; ++side) {
                to.responses[side][i - 1] = m[i][side * last][lane];
                to.shares[side][i - 1] = -m[side * last][i][lane];
            }
        }
        to.ends = {{{m[0][0][lane], m[0][last][lane]}, {m[last][0][lane], m[last][last][lane]}}};
    }

    void condenseAll(const ElementMatrices& given, CondensedElement* result) {
        HWY_ALIGN Matrices m;
        for (Size e = 0; e < given.count; e += lanes) {
            assemble(given, e, m);
            exchangeInnerNodes(m);
            for (Size lane = 0; lane < std::min(lanes, given.count - e); ++lane)
                copyLane(m, lane, result[e + lane]);
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(condenseAll);

    void condense(const ElementMatrices& matrices, CondensedElement* result) {
        HWY_DYNAMIC_DISPATCH(condenseAll)(matrices, result);
    }

}
#endif
