#include <ql_mbinary/methods/tensor/tensorsweep.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/tensor/tensorpayments.hpp>
#include <ql_mbinary/support/threads.hpp>
#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Shape = std::array<Size, 3>;

        Shape shapeOf(const TensorLayer& layer) {
            return {layer.axes[0].size(), layer.axes[1].size(), layer.axes[2].size()};
        }

        void transpose(AlignedReals& matrix, Size rows) {
            const Size columns = matrix.size() / rows;
            AlignedReals result(matrix.size());
            for (Size i = 0; i < rows; ++i)
                for (Size j = 0; j < columns; ++j)
                    result[j * rows + i] = matrix[i * columns + j];
            matrix = std::move(result);
        }

        // Passes one cell of a layer to the series of the next, or the transpose of that.
        class Passage {
          public:
            enum class Way { Forward, Backward };

            Passage(const Cell& cell, const TensorLayout& layout, Size k, Way way) {
                const TensorLayer &early = layout.layers[k], &late = layout.layers[k + 1];
                from_ = shapeOf(way == Way::Forward ? early : late);
                to_ = shapeOf(way == Way::Forward ? late : early);
                for (Size index = layout.firstAxis; index < 3 && !isEmpty_; ++index) {
                    const Size a = index - layout.firstAxis;
                    const FourierAxis &source = early.axes[index], &target = late.axes[index];
                    if (cell.isFree(a) && source.modes == target.modes &&
                        source.spacing == target.spacing)
                        continue;
                    const Stretch stretch =
                        source.stretch(cell.lower[a], cell.upper[a], cell.power[a]);
                    isEmpty_ = !(stretch.lower < stretch.upper);
                    if (isEmpty_)
                        break;
                    source.transfer(stretch, target, matrices_[index]);
                    // The last axis is multiplied from the right.
                    if ((index == 2) == (way == Way::Forward))
                        transpose(matrices_[index], target.size());
                }
            }

            void add(const Real* in, Real weight, Real* out, AlignedReals& scratch) const {
                if (isEmpty_)
                    return;
                const Size slab = to_[1] * to_[2], before = from_[1] * from_[2];
                const Real* slabs = in;
                if (!matrices_[1].empty() || !matrices_[2].empty()) {
                    if (scratch.size() < from_[0] * slab)
                        scratch.resize(from_[0] * slab);
                    forEachTask(from_[0], 3e-11 * Real(from_[0] * slab * (from_[1] + from_[2])),
                                [&](Size i) { passSlab(in + i * before, &scratch[i * slab]); });
                    slabs = scratch.data();
                }
                if (matrices_[0].empty()) {
                    const Size size = to_[0] * slab;
                    return multiply(1, 1, size, {&weight, 0}, {slabs, 0}, {out, 0}, Update::Add);
                }
                AlignedReals weighted = matrices_[0];
                for (Real& entry : weighted)
                    entry *= weight;
                constexpr Size chunk = 240; // columns that stay in the second-level cache
                forEachTask((slab + chunk - 1) / chunk, 3e-11 * Real(to_[0] * from_[0] * slab),
                            [&](Size c) {
                                multiply(to_[0], from_[0], std::min(chunk, slab - c * chunk),
                                         {weighted.data(), from_[0]}, {slabs + c * chunk, slab},
                                         {out + c * chunk, slab}, Update::Add);
                            });
            }

          private:
            void passSlab(const Real* in, Real* out) const {
                AlignedReals between;
                if (!matrices_[2].empty()) {
                    between.resize(matrices_[1].empty() ? 0 : from_[1] * to_[2]);
                    multiply(from_[1], from_[2], to_[2], {in, from_[2]},
                             {matrices_[2].data(), to_[2]},
                             {between.empty() ? out : between.data(), to_[2]}, Update::Overwrite);
                    in = between.data();
                }
                if (!matrices_[1].empty())
                    multiply(to_[1], from_[1], to_[2], {matrices_[1].data(), from_[1]},
                             {in, to_[2]}, {out, to_[2]}, Update::Overwrite);
            }

            Shape from_, to_;
            std::array<AlignedReals, 3> matrices_; // empty for the identity
            bool isEmpty_ = false;
        };

        class Sweep {
          public:
            Sweep(const Chain& chain, const GaussianWalk& walk, const TensorLayout& layout)
            : chain_(chain), walk_(walk), layout_(layout) {
                Size largest = 0;
                for (Size k = 0; k < count(); ++k)
                    largest = std::max(largest, sizeOf(k));
                for (AlignedReals* buffer : {&current_, &other_, &scratch_})
                    buffer->reserve(largest);
            }

            //! Returns the expected amounts, in the place of the discounts.
            GaussianWalk forward(std::vector<AlignedReals>* densities) {
                GaussianWalk amounts(0, 0, walk_.payments());
                startAtOrigin();
                for (Size k = 0; k < count(); ++k) {
                    move(k);
                    for (Size s = 0; s < chain_.layers[k].states; ++s)
                        TensorPayments(chain_, layout_, k, s)
                            .addAmounts(&current_[s * stride(k)], amounts);
                    if (densities != nullptr)
                        densities->push_back(current_);
                    if (k + 1 < count())
                        pass(k, Passage::Way::Forward);
                }
                return amounts;
            }

            void backward(const std::vector<AlignedReals>& densities, GaussianWalk& adjoint) {
                current_.assign(sizeOf(count() - 1), 0.0);
                for (Size k = count(); k-- > 0;) {
                    for (Size s = 0; s < chain_.layers[k].states; ++s) {
                        Real* values = &current_[s * stride(k)];
                        TensorPayments(chain_, layout_, k, s).addValues(walk_, values);
                        record(k,
                               shiftDerivatives(layout_.layers[k].spectrum(), values,
                                                &densities[k][s * stride(k)]),
                               adjoint);
                    }
                    if (k == 0)
                        break;
                    move(k);
                    pass(k - 1, Passage::Way::Backward);
                }
            }

          private:
            Size count() const { return layout_.layers.size(); }
            Size stride(Size k) const { return layout_.layers[k].spectrum().size(); }
            Size sizeOf(Size k) const { return stride(k) * chain_.layers[k].states; }

            void startAtOrigin() {
                const Spectrum s = layout_.layers[0].spectrum();
                current_.assign(sizeOf(0), 0.0);
                for (Size i = 0; i < s.modes[0]; ++i)
                    for (Size j = 0; j < s.modes[1]; ++j)
                        std::fill_n(&current_[(i * 2 * s.modes[1] + j) * 2 * s.modes[2]],
                                    s.modes[2], 1.0);
            }

            void move(Size k) {
                const Spectrum spectrum = layout_.layers[k].spectrum();
                const Size leading = spectrum.modes[0];
                forEachTask(chain_.layers[k].states * leading, 1e-9 * Real(sizeOf(k)),
                            [&](Size task) {
                                diffuse(spectrum, layout_.layers[k].move, task % leading,
                                        &current_[task / leading * stride(k)]);
                            });
            }

            void pass(Size k, Passage::Way way) {
                const bool isForward = way == Passage::Way::Forward;
                other_.clear();
                other_.resize(sizeOf(isForward ? k + 1 : k));
                for (Size c = 0; c < chain_.cellsOf(k).size(); ++c) {
                    std::optional<Passage> passage;
                    for (const Transition& t : chain_.transitionsOf(k)) {
                        if (t.cell != c || t.target != Transition::Target::State)
                            continue;
                        if (!passage)
                            passage.emplace(chain_.cellsOf(k)[c], layout_, k, way);
                        const Size early = t.from * stride(k), late = t.to * stride(k + 1);
                        passage->add(&current_[isForward ? early : late], t.weight,
                                     &other_[isForward ? late : early], scratch_);
                    }
                }
                current_.swap(other_);
            }

            void record(Size k, const ShiftDerivatives& slopes, GaussianWalk& adjoint) const {
                const Size first = layout_.firstAxis;
                for (Size i = first; i < 3; ++i) {
                    chain_.addToMoveMean(adjoint, k, i - first, slopes.gradient[i]);
                    for (Size j = i; j < 3; ++j)
                        chain_.addToMoveCovariance(adjoint, k, i - first, j - first,
                                                   (i == j ? 0.5 : 1.0) * slopes.hessian[i][j]);
                }
            }

            const Chain& chain_;
            const GaussianWalk& walk_;
            const TensorLayout& layout_;
            AlignedReals current_, other_, scratch_;
        };

    }

    Real sweepTensors(const Chain& chain, const GaussianWalk& walk, const TensorLayout& layout,
                      GaussianWalk* adjoint) {
        Real result = 0.0;
        if (layout.layers.empty())
            return result;
        Sweep sweep(chain, walk, layout);
        std::vector<AlignedReals> densities;
        const GaussianWalk amounts = sweep.forward(adjoint != nullptr ? &densities : nullptr);
        for (Size p = 0; p < walk.payments(); ++p) {
            result += amounts.discount(p) * walk.discount(p);
            if (adjoint != nullptr)
                adjoint->discount(p) += amounts.discount(p);
        }
        if (adjoint != nullptr)
            sweep.backward(densities, *adjoint);
        return result;
    }

}
