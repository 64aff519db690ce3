#include <ql_mbinary/math/kernels/gridding.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <algorithm>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ql_mbinary/math/kernels/gridding.cpp"
#include <hwy/foreach_target.h>
#include <ql_mbinary/math/kernels/vectormath-inl.hpp>

HWY_BEFORE_NAMESPACE();
namespace QLMBinary::detail::HWY_NAMESPACE {

    void logsOfSums(Real weight, Real shift, Real* x, Size count) {
        for (Size i = 0; i < count; i += lanes)
            store(logarithm(splat(weight) + exponential(load(x + i))) + splat(shift), x + i);
    }

    // Calls visit(place, score, weight) on each vector of a centre's window. Successive weights
    // differ by a ratio that itself changes by a constant one, which saves most of the
    // exponentials.
    class Window {
      public:
        explicit Window(const GridKernel& kernel)
        : kernel_(kernel), step_(kernel.spacing / kernel.deviation), stride_(Real(lanes) * step_),
          decay_(std::exp(-stride_ * stride_)), inverseSpacing_(1.0 / kernel.spacing) {}

        template <class Visitor>
        HWY_INLINE void about(Real centre, const Visitor& visit) const {
            constexpr Size run = 32; // points between fresh starts, which keeps rounding small
            const Real lowest =
                (centre - kernel_.first) * inverseSpacing_ - 0.5 * Real(kernel_.window);
            const auto first = Size(std::max(lowest, 0.0)) + 1;
            const Real start = Real(first) - lowest - 0.5 * Real(kernel_.window);
            for (Size from = 0; from < kernel_.window; from += run) {
                Vec score = (hn::Iota(Tag(), 0) + splat(start + Real(from))) * splat(step_);
                Vec weight = splat(step_) * density(score),
                    ratio = exponential(splat(-stride_) * (score + splat(0.5 * stride_)));
                for (Size i = from; i < std::min(from + run, kernel_.window); i += lanes) {
                    visit(first + i, score, weight);
                    score = score + splat(stride_);
                    weight = weight * ratio;
                    ratio = ratio * splat(decay_);
                }
            }
        }

      private:
        GridKernel kernel_;
        Real step_, stride_, decay_, inverseSpacing_;
    };

    struct Spreading {
        HWY_INLINE void operator()(Size i, Vec, Vec weight) const {
            store(hn::MulAdd(weight, splat(mass), load(grid + i)), grid + i);
        }
        Real* grid;
        Real mass;
    };

    struct Gathering {
        HWY_INLINE void operator()(Size i, Vec score, Vec weight) const {
            const Vec term = weight * load(grid + i);
            sums[0] = sums[0] + term;
            sums[1] = hn::MulAdd(term, score, sums[1]);
            sums[2] = hn::MulAdd(term * score, score, sums[2]);
        }
        const Real* grid;
        Vec* sums;
    };

    void spreading(const GridKernel& kernel, const Real* centres, const Real* masses, Size count,
                   Real* grid) {
        const Window window(kernel);
        // Neighbours' windows overlap out of step, which would stall each load on the store before
        // it.
        const Size gap = std::max<Size>(count / 4, 1);
        for (Size first = 0; first < gap; ++first)
            for (Size j = first; j < count; j += gap)
                window.about(centres[j], Spreading{grid, masses[j]});
    }

    void gathering(const GridKernel& kernel, const Real* centres, Size count, const Real* grid,
                   const std::array<Real*, 3>& results) {
        const Window window(kernel);
        const Real inverse = 1.0 / kernel.deviation;
        for (Size j = 0; j < count; ++j) {
            Vec sums[3] = {splat(0.0), splat(0.0), splat(0.0)};
            window.about(centres[j], Gathering{grid, sums});
            results[0][j] = total(sums[0]);
            results[1][j] = total(sums[1]) * inverse;
            results[2][j] = total(sums[2] - sums[0]) * inverse * inverse;
        }
    }

}
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace QLMBinary::detail {

    HWY_EXPORT(logsOfSums);
    HWY_EXPORT(spreading);
    HWY_EXPORT(gathering);

    void applyLogOfSum(Real weight, Real shift, Real* x, Size count) {
        HWY_DYNAMIC_DISPATCH(logsOfSums)(weight, shift, x, count);
    }

    void spreadOntoGrid(const GridKernel& kernel, const Real* centres, const Real* masses,
                        Size count, Real* grid) {
        HWY_DYNAMIC_DISPATCH(spreading)(kernel, centres, masses, count, grid);
    }

    void gatherFromGrid(const GridKernel& kernel, const Real* centres, Size count, const Real* grid,
                        const std::array<Real*, 3>& results) {
        HWY_DYNAMIC_DISPATCH(gathering)(kernel, centres, count, grid, results);
    }

}
#endif
