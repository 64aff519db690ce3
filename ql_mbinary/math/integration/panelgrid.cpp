#include <ql_mbinary/math/integration/panelgrid.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <utility>

namespace QLMBinary::detail {

    namespace {

        constexpr Size blockArea = panelSize * panelSize;

        std::ptrdiff_t floorOf(Real x) {
            // Far beyond any grid, and within the range of an integer.
            constexpr Real largest = 1e15;
            return std::ptrdiff_t(std::floor(std::clamp(x, -largest, largest)));
        }

    }

    void PanelGrid::tile(Real from, Real to, const SmallVector<Real>& breaks, Real width) {
        runs_.clear();
        // The arrays keep their size until the end, which saves filling them with zeros.
        filled_ = 0;
        layRuns(from, to, breaks, width);
        nodes_.resize(filled_);
        weights_.resize(filled_);
    }

    void PanelGrid::layRuns(Real from, Real to, const SmallVector<Real>& breaks, Real width) {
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
        const Size before = std::exchange(filled_, filled_ + panels * panelSize);
        const auto continues = [&](const Run& run) {
            constexpr Real roundingOfStart = 1e-13;
            return run.width == width && std::fabs(run.start + Real(run.panels) * width - start) <
                                             roundingOfStart * width;
        };
        if (!runs_.empty() && continues(runs_.back()))
            runs_.back().panels += panels;
        else
            runs_.push_back({start, width, before / panelSize, panels});
        nodes_.resize(std::max(nodes_.size(), filled_));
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

    std::array<Real, 3> Convolution::withDerivatives(Real point, const PanelGrid& source,
                                                     const Real* mass, Kernel kernel) {
        const Size first = source.firstNodeFrom(point - kernel.band) / vectorWidth * vectorWidth;
        const Size last = padded(source.firstNodeFrom(point + kernel.band));
        const auto sums = gaussianMoments(source.nodes().data() + first, mass + first, last - first,
                                          point, kernel.deviation);
        const Real unit = 1.0 / kernel.deviation, size = inverseRootTwoPi * unit;
        return {size * sums[0], size * unit * sums[1], size * square(unit) * (sums[2] - sums[0])};
    }

    Real Convolution::at(Real point, const PanelGrid& source, const Real* mass, Kernel kernel) {
        return withDerivatives(point, source, mass, kernel)[0];
    }

    const GaussianBlock& Convolution::aligned(Real sourceSpan, Real targetSpan) {
        // The block of equal widths is the one worth keeping.
        Aligned& known = aligned_[sourceSpan == targetSpan ? 0 : 1];
        constexpr Real roundingOfSpans = 2e-13;
        if (std::fabs(known.sourceSpan - sourceSpan) + std::fabs(known.targetSpan - targetSpan) <
            roundingOfSpans * sourceSpan)
            return known.block;
        known.sourceSpan = sourceSpan;
        known.targetSpan = targetSpan;
        GaussianBlock& block = known.block;
        for (Size i = 0; i < panelSize; ++i) {
            block.rows[i] = sourceSpan * gaussLegendre().nodes[i];
            block.columns[i] = targetSpan * gaussLegendre().nodes[i];
        }
        for (Size i = 0; i < panelSize; ++i)
            for (Size j = 0; j < panelSize; ++j)
                block.values[i * panelSize + j] = -0.5 * square(block.rows[i] - block.columns[j]);
        applyExponential(block.values.data(), blockArea);
        return block;
    }

    const Real* Convolution::blocks(Real offset, Real sourceWidth, Real targetWidth, Size count,
                                    Real deviation, int derivative) {
        // Equal steps differ by rounding, since they are differences of cumulative figures.
        const auto near = [deviation](Real a, Real b) {
            constexpr Real roundingOfStep = 2e-12;
            return std::fabs(a - b) < roundingOfStep * deviation;
        };
        for (const Blocks& known : cache_)
            if (known.count >= count && known.derivative == derivative &&
                near(known.offset, offset) && near(known.deviation, deviation) &&
                near(known.sourceWidth, sourceWidth) && near(known.targetWidth, targetWidth))
                return known.weights.data();

        Blocks& fresh = cache_[nextEvicted_++ % cache_.size()];
        AlignedReals weights = std::move(fresh.weights);
        weights.resize(std::max(weights.size(), count * blockArea));
        const Real sourceSpan = sourceWidth / deviation, targetSpan = targetWidth / deviation;
        const GaussianBlock& unshifted = aligned(sourceSpan, targetSpan);
        for (Size b = 0; b < count; ++b) {
            const Real shift = offset / deviation + Real(b) * sourceSpan;
            Real* block = &weights[b * blockArea];
            shiftGaussianBlock(unshifted, shift, inverseRootTwoPi / deviation, block);
            for (Size i = 0; derivative > 0 && i < blockArea; ++i) {
                const Real z =
                    shift + unshifted.rows[i / panelSize] - unshifted.columns[i % panelSize];
                block[i] *= derivative == 1 ? z / deviation : (square(z) - 1.0) / square(deviation);
            }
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
        if (sources == 0)
            return;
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
        // With zeros around the sources, each target panel is a row that overlaps the next.
        const std::ptrdiff_t begin = std::max<std::ptrdiff_t>(0, 1 - last),
                             end = std::min(targets, sources - first);
        const std::ptrdiff_t lowest = begin + first, highest = end - 1 + last;
        const std::ptrdiff_t firstUsed = std::max<std::ptrdiff_t>(lowest, 0),
                             lastUsed = std::min(highest, sources);
        if (padded_.size() < (highest - lowest) * panelSize)
            padded_.resize(2 * (highest - lowest) * panelSize);
        Real* next = std::fill_n(padded_.data(), (firstUsed - lowest) * panelSize, 0.0);
        next = std::copy(mass + firstUsed * panelSize, mass + lastUsed * panelSize, next);
        std::fill_n(next, (highest - lastUsed) * panelSize, 0.0);
        // The outer panels reach beyond the band.
        const Panel& nodes = gaussLegendre().nodes;
        const auto nodesBelow = [&](Real x, std::ptrdiff_t panel) {
            return std::lower_bound(nodes.begin(), nodes.end(),
                                    (x - from.start) / from.width - Real(panel)) -
                   nodes.begin();
        };
        const Size skipped = nodesBelow(to.start - kernel.band, first),
                   used = (last - 1 - first) * panelSize +
                          nodesBelow(to.start + to.width + kernel.band, last - 1);
        multiply(end - begin, used - skipped, panelSize, {padded_.data() + skipped, panelSize},
                 {weights + skipped * panelSize, panelSize},
                 {result + begin * panelSize, panelSize}, Update::Add);
    }

    void Convolution::apply(const PanelGrid& source, const Real* mass, const PanelGrid& target,
                            Real* result, Kernel kernel, int derivative) {
        std::fill_n(result, target.size(), 0.0);
        const auto isEmpty = [mass](Size panel) {
            static constexpr Panel zeros{};
            // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): a negative zero is only kept
            return std::memcmp(zeros.data(), mass + panel * panelSize, sizeof zeros) == 0;
        };
        for (PanelGrid::Run from : source.runs()) {
            // Nothing comes from where the holder has exercised, or the option is dead.
            const Size first = from.firstPanel;
            for (; from.panels > 0 && isEmpty(from.firstPanel); --from.panels)
                ++from.firstPanel;
            while (from.panels > 0 && isEmpty(from.firstPanel + from.panels - 1))
                --from.panels;
            from.start += Real(from.firstPanel - first) * from.width;
            for (const PanelGrid::Run& to : target.runs())
                addRun(from, mass + from.firstPanel * panelSize, to,
                       result + to.firstPanel * panelSize, kernel, derivative);
        }
    }

}
