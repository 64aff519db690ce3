#include <ql_mbinary/methods/grid/sweepcost.hpp>
#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // All as timed.
        constexpr Real workPerFunction = 1e-5, workPerCoefficient = 1.5e-9,
                       workPerProduct = 5.5e-11;
        // An entry of a matrix along one axis is a formula; under maps, it is a sum over nodes,
        // which are about as many as its rows.
        constexpr Real workPerEntry = 4e-9, workPerMappedEntry = 6e-8, workPerMappedNode = 2e-10;
        constexpr Real workPerPointAndTerm = 7e-10, workPerPointAndArray = 3e-9;
        // A slanted payment takes about a slice for each coefficient of an axis, and a panel more.
        constexpr Real slicesPerPanel = 16.0;
        // The sum at the points, and the scratch of its products, which is not worked on.
        constexpr Real scratchArrays = 2.0, arraysBesideChoices = 1.0 + scratchArrays;
        // Far beyond any memory, and within a Size.
        constexpr Real largestCountedArray = 1e15;

        // Each smooth piece has its weights, and so has its complement if they leave a gap; pieces
        // need a mask and a sum too.
        Real arraysOf(const GridTerms& alternative) {
            const std::vector<SmoothPiece> pieces = smoothPiecesOf(alternative);
            if (pieces.empty())
                return 1.0;
            return 2.0 + Real(shareEveryFace(pieces) ? pieces.size() : 2 * pieces.size() + 1);
        }

        class CostCounter {
          public:
            CostCounter(const Network& network, const GridLayout& layout)
            : network_(network), layout_(layout), axes_(network.axes()) {}

            void add(Size f) {
                const FunctionLayout& own = layout_.functions[f];
                const auto size = Real(own.size);
                largest_ = std::max(largest_, size);
                work_ += workPerFunction + workPerCoefficient * size;
                for (const GridTerm& term : network_.functions[f].terms) {
                    if (needsPoints(term))
                        continue;
                    if (term.target == Transition::Target::Payment)
                        work_ += workPerProduct * size *
                                 (term.cell.slants.empty() ? 1.0 : slicesPerPanel + sizesOf(f)[0]);
                    else if (layout_.functions[term.to].isReached())
                        addProductsAlongAxes(sizesOf(term.to), sizesOf(f));
                }
                if (own.hasPoints())
                    addPoints(f);
            }

            Real work() const { return work_; }
            Real largest() const { return largest_; }
            // One more is the scratch of a product.
            Real bytes() const {
                return sizeof(Real) * largest_ * (Real(mostFunctionsHeld()) + 1.0 + pointArrays_);
            }

          private:
            ByAxis sizesOf(Size f) const {
                ByAxis sizes{};
                for (Size a = 0; a < axes_; ++a)
                    sizes[a] = Real(layout_.functions[f].series[a].size);
                return sizes;
            }

            void addProductsAlongAxes(const ByAxis& from, const ByAxis& to) {
                Real size = 1.0;
                for (Size a = 0; a < axes_; ++a)
                    size *= from[a];
                for (Size a = 0; a < axes_; ++a) {
                    const Real perEntry = network_.hasMaps()
                                              ? workPerMappedEntry + workPerMappedNode * to[a]
                                              : workPerEntry;
                    work_ += (workPerProduct * size + perEntry * from[a]) * to[a];
                    size *= to[a] / from[a];
                    // The scratch of the product; then its result, and the scratch of its
                    // transpose.
                    if (a == 0)
                        largest_ = std::max(largest_, size);
                    else if (a + 1 == axes_)
                        largest_ = std::max({largest_, size, size / to[0] * from[0]});
                }
            }

            // A choice's first alternative is summed in the choice's own array.
            Real arraysAtPoints(const ValueFunction& function) const {
                Real arrays = arraysBesideChoices;
                for (std::uint32_t choice : network_.choicesOf(function)) {
                    arrays -= 1.0;
                    for (const GridTerms& alternative : network_.menus[*function.menu][choice])
                        arrays += arraysOf(alternative);
                }
                return arrays;
            }

            void addPoints(Size f) {
                const ValueFunction& function = network_.functions[f];
                const FunctionLayout& own = layout_.functions[f];
                ByAxis counts{};
                Real points = 1.0;
                for (Size a = 0; a < axes_; ++a)
                    points *= counts[a] = Real(own.points[a].count);
                largest_ = std::max(largest_, points);

                addProductsAlongAxes(counts, sizesOf(f));
                for (std::uint32_t read : own.reads)
                    addProductsAlongAxes(sizesOf(read), counts);
                network_.forEachTerm(function, [&](const GridTerm&, const Limits&) {
                    work_ += workPerPointAndTerm * points;
                });
                const Real arrays = arraysAtPoints(function);
                work_ += workPerPointAndArray * points * (arrays - scratchArrays);
                pointArrays_ = std::max(pointArrays_, arrays + Real(own.reads.size()));
            }

            // A value function is held from when it is worked out until its first reader is.
            Size mostFunctionsHeld() const {
                std::vector<Size> released(layout_.functions.size(), 0);
                Size held = 0, most = 0;
                for (Size f = layout_.functions.size(); f-- > 0;) {
                    checkpoint();
                    const FunctionLayout& own = layout_.functions[f];
                    if (!own.isReached())
                        continue;
                    most = std::max(most, ++held);
                    if (own.firstReader != f)
                        ++released[own.firstReader];
                    held -= released[f];
                }
                return most;
            }

            const Network& network_;
            const GridLayout& layout_;
            Size axes_;
            Real work_ = 0.0, largest_ = 0.0, pointArrays_ = 0.0;
        };

    }

    void countCost(const Network& network, GridLayout& layout) {
        CostCounter counter(network, layout);
        for (Size f = 0; f < layout.functions.size(); ++f)
            if (layout.functions[f].isReached())
                counter.add(f);
        layout.work = counter.work();
        layout.bytes = counter.bytes();
        layout.largest = Size(std::min(counter.largest(), largestCountedArray)) + 1;
    }

}
