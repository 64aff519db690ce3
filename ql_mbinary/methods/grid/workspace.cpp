#include <ql_mbinary/methods/grid/workspace.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <new>
#ifdef __linux__
#include <sys/mman.h>
#endif

namespace QLMBinary::detail {

    namespace {

        constexpr std::align_val_t alignment{64};

        // Faults on small pages can take a quarter of a sweep's time. It is advice, and may fail.
        void preferHugePages([[maybe_unused]] void* array, [[maybe_unused]] Size bytes) {
#ifdef MADV_HUGEPAGE
            constexpr Size hugePage = Size(2) << 20U;
            if (std::align(hugePage, hugePage, array, bytes) != nullptr)
                madvise(array, bytes - bytes % hugePage, MADV_HUGEPAGE);
#endif
        }

    }

    void ArrayPool::Return::operator()(Real* array) const {
        pool->free_.push_back(array);
    }

    ArrayPool::~ArrayPool() {
        for (Real* array : free_)
            ::operator delete(array, alignment);
    }

    ArrayPool::Array ArrayPool::take() {
        if (free_.empty()) {
            free_.reserve(++taken_); // so that taking one back cannot throw
            void* fresh = ::operator new(size_ * sizeof(Real), alignment);
            preferHugePages(fresh, size_ * sizeof(Real));
            return {static_cast<Real*>(fresh), {this}};
        }
        Array array(free_.back(), {this});
        free_.pop_back();
        return array;
    }

    GridTerms Workspace::centred(GridTerms terms, const ValueFunction& function) const {
        ByAxis means{};
        for (Size a = 0; a < network.axes(); ++a)
            means[a] = function.originOf(walk, network.drivers[a]);
        for (GridTerm& term : terms) {
            Real exponent = 0.0;
            for (Size a = 0; a < network.axes(); ++a) {
                term.cell.lower[a] -= means[a];
                term.cell.upper[a] -= means[a];
                exponent += term.cell.power[a] * means[a];
            }
            term.weight *= std::exp(exponent);
            for (Cell::Slant& s : term.cell.slants) {
                s.lower -= means[s.second] + s.slope * means[s.first];
                s.upper -= means[s.second] + s.slope * means[s.first];
            }
        }
        return terms;
    }

    bool Workspace::reads(Size function, Size later) const {
        const auto& all = layout.functions[function].reads;
        return std::binary_search(all.begin(), all.end(), later);
    }

    void Workspace::addMapped(const AxisMaps& maps, const Real* from, ArrayPool::Array& to) {
        const Update update = to ? Update::Add : Update::Overwrite;
        if (!to)
            to = pool.take();
        // Far below what the windows leave out, and it falls as that does.
        constexpr Real shareOfTails = 1e-3;
        const Real negligible = shareOfTails * std::exp(-0.5 * square(layout.resolution.range));
        applyAlongAxes(maps, negligible, from, to.get(), update, pool.take().get());
    }

    AxisMaps transposed(const AxisMaps& maps) {
        AxisMaps result;
        for (const AxisMap& map : maps)
            result.push_back(map.transposed());
        return result;
    }

}
