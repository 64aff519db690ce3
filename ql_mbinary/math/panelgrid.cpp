#include <ql_mbinary/math/panelgrid.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>

namespace QLMBinary::detail {

    namespace {

        constexpr Size blockArea = panelSize * panelSize;

        // Derivative of a Gaussian in its centre, over the Gaussian, at z deviations from it.
        Real hermite(int derivative, Real z, Real deviation) {
            return derivative == 0   ? 1.0
                   : derivative == 1 ? z / deviation
                                     : (z * z - 1.0) / square(deviation);
        }

        std::ptrdiff_t floorOf(Real x) {
            return std::ptrdiff_t(std::floor(std::clamp(x, -1e15, 1e15)));
        }

    }

    void PanelGrid::tile(Real from, Real to, const SmallVector<Real>& breaks, Real width) {
        runs_.clear();
        nodes_.clear();
        weights_.clear();
        if (!(from < to))
            return;
        const auto panelsOver = [width](Real length) { return Size(std::ceil(length / width)); };
        // A break just outside the range would otherwise fall inside the overhanging panel.
        const auto first = std::lower_bound(breaks.begin(), breaks.end(), from - width);
        const auto last = std::upper_bound(first, breaks.end(), to + width);
        if (first == last) {
            const Size half = panelsOver(0.5 * (to - from));
            append(0.5 * (from + to) - Real(half) * width, width, 2 * half);
            return;
        }
        if (*first > from) {
            const Size panels = panelsOver(*first - from);
            append(*first - Real(panels) * width, width, panels);
        }
        for (auto left = first; left + 1 != last; ++left) {
            if (left[1] <= from || left[0] >= to)
                continue;
            const Real length = left[1] - left[0];
            const auto whole = Size(length / width);
            append(*left, width, whole);
            const Real rest = length - Real(whole) * width;
            if (rest > 0.0)
                append(left[1] - rest, rest, 1);
        }
        if (last[-1] < to)
            append(last[-1], width, panelsOver(to - last[-1]));
    }

    void PanelGrid::append(Real start, Real width, Size panels) {
        if (panels == 0)
            return;
        const Size before = nodes_.size();
        const auto continues = [&](const Run& run) {
            return run.width == width &&
                   std::fabs(run.start + Real(run.panels) * width - start) < 1e-13 * width;
        };
        if (!runs_.empty() && continues(runs_.back()))
            runs_.back().panels += panels;
        else
            runs_.push_back({start, width, before / panelSize, panels});
        nodes_.resize(before + panels * panelSize);
        weights_.resize(nodes_.size());
        const PanelRule& rule = gaussLegendre();
        Panel offsets, weights;
        for (Size i = 0; i < panelSize; ++i) {
            offsets[i] = width * rule.nodes[i];
            weights[i] = width * rule.weights[i];
        }
        for (Size p = 0; p < panels; ++p) {
            const Real left = start + Real(p) * width;
            Real* nodes = &nodes_[before + p * panelSize];
            for (Size i = 0; i < panelSize; ++i)
                nodes[i] = left + offsets[i];
            std::copy(weights.begin(), weights.end(), &weights_[before + p * panelSize]);
        }
    }

    Size PanelGrid::firstNodeFrom(Real x) const {
        return std::lower_bound(nodes_.begin(), nodes_.end(), x) - nodes_.begin();
    }

    Real Convolution::at(Real point, const PanelGrid& source, const Real* mass, Kernel kernel,
                         int derivative) {
        const Size first = source.firstNodeFrom(point - kernel.band) / vectorWidth * vectorWidth;
        const Size last = padded(source.firstNodeFrom(point + kernel.band));
        const Real* nodes = source.nodes().data();
        const Real normalisation = inverseRootTwoPi / kernel.deviation;
        if (derivative == 0)
            return normalisation *
                   gaussianSum(nodes + first, mass + first, last - first, point, kernel.deviation);
        SmallVector<Real, 128> weighted(last - first);
        for (Size i = first; i < last; ++i)
            weighted[i - first] =
                mass[i] *
                hermite(derivative, (nodes[i] - point) / kernel.deviation, kernel.deviation);
        return normalisation *
               gaussianSum(nodes + first, weighted.data(), last - first, point, kernel.deviation);
    }

    const Real* Convolution::blocks(Real offset, Real sourceWidth, Real targetWidth, Size count,
                                    Real deviation, int derivative) {
        // Equal steps differ by rounding, since they are differences of cumulative figures.
        const auto near = [deviation](Real a, Real b) {
            return std::fabs(a - b) < 2e-12 * deviation;
        };
        for (const Blocks& known : cache_)
            if (known.count >= count && known.derivative == derivative &&
                near(known.offset, offset) && near(known.deviation, deviation) &&
                near(known.sourceWidth, sourceWidth) && near(known.targetWidth, targetWidth))
                return known.weights.data();

        Blocks& fresh = cache_[nextEvicted_++ % cache_.size()];
        std::vector<Real> weights = std::move(fresh.weights);
        weights.resize(count * blockArea);
        const Panel& nodes = gaussLegendre().nodes;
        Panel targets;
        for (Size t = 0; t < panelSize; ++t)
            targets[t] = targetWidth * nodes[t] / deviation;
        const auto sourceOf = [&](Size row) {
            return (offset + sourceWidth * (Real(row / panelSize) + nodes[row % panelSize])) /
                   deviation;
        };
        const Real logNormalisation = std::log(inverseRootTwoPi / deviation);
        for (Size row = 0; row < count * panelSize; ++row) {
            const Real source = sourceOf(row);
            for (Size t = 0; t < panelSize; ++t)
                weights[row * panelSize + t] = logNormalisation - 0.5 * square(source - targets[t]);
        }
        applyExponential(weights.data(), weights.size());
        for (Size row = 0; derivative > 0 && row < count * panelSize; ++row) {
            const Real source = sourceOf(row);
            for (Size t = 0; t < panelSize; ++t)
                weights[row * panelSize + t] *= hermite(derivative, source - targets[t], deviation);
        }
        fresh = {offset,     sourceWidth, targetWidth,       deviation,
                 derivative, count,       std::move(weights)};
        return fresh.weights.data();
    }

    void Convolution::addRun(const PanelGrid::Run& from, const Real* mass, const PanelGrid::Run& to,
                             Real* result, Kernel kernel, int derivative) {
        const auto sources = std::ptrdiff_t(from.panels), targets = std::ptrdiff_t(to.panels);
        const auto reach = [&](Real left) { // source panels within the band of a target panel
            return std::pair(floorOf((left - kernel.band - from.start) / from.width),
                             floorOf((left + to.width + kernel.band - from.start) / from.width) +
                                 1);
        };
        if (from.width != to.width) {
            for (std::ptrdiff_t t = 0; t < targets; ++t) {
                const Real left = to.start + Real(t) * to.width;
                auto [first, last] = reach(left);
                first = std::max<std::ptrdiff_t>(first, 0);
                last = std::min(last, sources);
                if (first >= last)
                    continue;
                const Real* weights =
                    blocks(from.start + Real(first) * from.width - left, from.width, to.width,
                           last - first, kernel.deviation, derivative);
                multiply(1, (last - first) * panelSize, panelSize, {mass + first * panelSize, 0},
                         {weights, panelSize}, {result + t * panelSize, 0}, Update::Add);
            }
            return;
        }
        auto [first, last] = reach(to.start);
        first = std::max(first, 1 - targets);
        last = std::min(last, sources);
        if (first >= last)
            return;
        const Real* weights = blocks(from.start + Real(first) * from.width - to.start, from.width,
                                     to.width, last - first, kernel.deviation, derivative);
        for (std::ptrdiff_t shift = first; shift < last; ++shift, weights += blockArea) {
            const std::ptrdiff_t begin = std::max<std::ptrdiff_t>(0, -shift);
            const std::ptrdiff_t end = std::min(targets, sources - shift);
            multiply(end - begin, panelSize, panelSize,
                     {mass + (begin + shift) * panelSize, panelSize}, {weights, panelSize},
                     {result + begin * panelSize, panelSize}, Update::Add);
        }
    }

    void Convolution::apply(const PanelGrid& source, const Real* mass, const PanelGrid& target,
                            Real* result, Kernel kernel, int derivative) {
        std::fill_n(result, target.size(), 0.0);
        for (const PanelGrid::Run& to : target.runs())
            for (const PanelGrid::Run& from : source.runs())
                addRun(from, mass + from.firstPanel * panelSize, to,
                       result + to.firstPanel * panelSize, kernel, derivative);
    }

}
