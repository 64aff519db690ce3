#include <ql_mbinary/methods/tensor/tensor.hpp>
#include <ql_mbinary/math/normal/univariate.hpp>
#include <ql_mbinary/methods/chain/automaton.hpp>
#include <ql_mbinary/methods/tensor/tensorsweep.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Infinite unless the cells cut off every power.
        Real largestPayment(const Chain& chain, const GaussianWalk& walk) {
            Real largest = 0.0, carried = 1.0;
            for (Size k = 0; k < chain.layers.size(); ++k) {
                Real passed = 0.0;
                for (const Transition& transition : chain.transitionsOf(k)) {
                    const Cell& cell = chain.cellsOf(k)[transition.cell];
                    Real size = std::fabs(transition.weight);
                    for (Size a = 0; a < mostAxes; ++a)
                        if (cell.power[a] != 0.0)
                            size *= std::exp(cell.power[a] *
                                             (cell.power[a] > 0.0 ? cell.upper[a] : cell.lower[a]));
                    if (transition.target == Transition::Target::State)
                        passed = std::max(passed, size);
                    else
                        largest = std::max(largest, carried * size * walk.discount(transition.to));
                }
                carried *= passed;
            }
            return largest;
        }

        // How the error falls with the cutoff. Its size is only a forecast until measured.
        class ErrorShape {
          public:
            ErrorShape(const Chain& chain, const GaussianWalk& walk, const Growth& growth)
            : growth_(growth), peak_(largestPayment(chain, walk)),
              layers_(Real(chain.layers.size())) {}

            // The first mode dropped, and the tails that wrap round, on each layer.
            Real truncation(Real cutoff) const {
                const Real ripple = std::exp(-0.5 * square(cutoff)) / square(cutoff);
                return size(cutoff) * std::sqrt(layers_) *
                       (0.5 * ripple + 8.0 * normalCdf(-rangeFor(cutoff)));
            }
            // Three products of a hundred terms on each layer.
            Real rounding(Real cutoff) const { return size(cutoff) * 4e-15 * (4.0 + layers_); }
            Real error(Real cutoff, Real factor) const {
                return factor * truncation(cutoff) + rounding(cutoff);
            }

            // Coarser sweeps may all be near by luck, the more easily the fewer the layers.
            Real leastFactor() const { return std::max(0.03, 0.36 / layers_); }

            // The least from the given one that meets the aim, or else the most accurate.
            Real cutoffFor(Real aim, Real factor, Real cutoff) const {
                while (error(cutoff, factor) > aim &&
                       error(cutoff + 0.05, factor) < 0.95 * error(cutoff, factor))
                    cutoff += 0.05;
                return cutoff;
            }

          private:
            // Both reach the window's far end, where the payoff is largest.
            Real size(Real cutoff) const {
                const Real d = growth_.deviation;
                return growth_.scale +
                       std::min(peak_,
                                0.1 * growth_.scale *
                                    std::exp(std::min(d * (rangeFor(cutoff) + 0.5 * d), 300.0)));
            }

            Growth growth_;
            Real peak_, layers_;
        };

        // Below this, second derivatives would be poor.
        constexpr Real leastCutoff = 4.0;
        // So far below the forecast cutoff, these sweeps together cost a sixth of one at it.
        constexpr std::array<Real, 3> coarserBy{2.1, 1.8, 1.5};

        // The error, as a multiple of its shape, that coarser sweeps show. One of them may be near
        // by luck, so the farthest counts, three times over.
        Real measuredFactor(const ErrorShape& shape,
                            const std::vector<std::pair<Real, Real>>& coarser, Real value) {
            Real factor = shape.leastFactor();
            for (const auto& [cutoff, other] : coarser)
                factor = std::max(factor, 3.0 * std::fabs(other - value) /
                                              (shape.truncation(cutoff) + 1e-300));
            return factor;
        }

        class MeasuredSweep {
          public:
            MeasuredSweep(const Chain& chain, const Task& task)
            : chain_(chain), task_(task), request_(task.request),
              shape_(chain, request_.base, task.growth()) {}

            Forecast forecast() {
                // By default as many digits as a second or two buys.
                const Real limit = request_.tolerance.workLimit(), scale = task_.growth().scale;
                for (const auto& [share, work] :
                     {std::pair(2e-9, 1.0), std::pair(1e-7, 1.5), std::pair(3e-6, 2.0)}) {
                    aim_ = request_.aim > 0.0 ? request_.aim : share * scale;
                    mostWork_ = request_.aim > 0.0 ? limit : std::min(work * defaultWork, limit);
                    cutoff_ = shape_.cutoffFor(aim_, 1.0, leastCutoff);
                    const auto layout = layOut(request_.base, cutoff_);
                    if (!layout)
                        return declined("has assets whose correlation is singular, or that do not "
                                        "all move on each date");
                    const Real error = shape_.error(cutoff_, 1.0);
                    // Very volatile payoffs magnify rounding so much that sampling does better.
                    if (error > std::max(aim_, 1e-5 * scale))
                        return declined("is so volatile that a Fourier series would keep fewer "
                                        "than five digits");
                    if (request_.aim > 0.0 || isAffordable(*layout))
                        return {Accuracy::Affordable, layout->work, layout->bytes, error};
                }
                return declined("has steps too short or assets too correlated for a quick sweep; a "
                                "tolerance lets it work longer");
            }

            const char* run(Outcome& outcome) {
                if (!layOut(request_.walk, cutoff_))
                    return "has a singular correlation once it is bumped";
                // A replay needs no error, and takes the cutoff that no bump changes.
                std::vector<std::pair<Real, Real>> coarser; // cutoffs and values
                for (Size i = 0; request_.replay == nullptr && i < coarserBy.size(); ++i)
                    coarser.emplace_back(
                        cutoff_ - coarserBy[i],
                        sweepTensors(chain_, request_.walk,
                                     *layOut(request_.walk, cutoff_ - coarserBy[i]), nullptr));
                if (!coarser.empty()) {
                    // They also tell what cutoff is enough, if it is not too near theirs.
                    const Real likely =
                        1.3 * measuredFactor(shape_, coarser, coarser.back().second);
                    cutoff_ = std::min(
                        shape_.cutoffFor(aim_, likely,
                                         std::max(coarser.back().first + 0.8, leastCutoff)),
                        cutoff_ + 0.1);
                }
                for (;;) {
                    const TensorLayout layout = *layOut(request_.walk, cutoff_);
                    Outcome own(request_);
                    if (layout.bytesWithAdjoint > mostBytes ||
                        startsTooNarrowForGreeks(task_.part.node(), request_.walk))
                        own.limitCoverage(Coverage::NoGreek);
                    const Real value =
                        sweepTensors(chain_, request_.walk, layout, own.adjointToFill());
                    const Real factor =
                        coarser.empty() ? 1.0 : measuredFactor(shape_, coarser, value);
                    own.add({value, shape_.error(cutoff_, factor)}, tensorSweep);

                    const bool isEnough =
                        own.estimate.error <= aim_ || request_.aim == 0.0 || coarser.empty();
                    const Real next =
                        isEnough ? cutoff_ : shape_.cutoffFor(0.8 * aim_, factor, cutoff_);
                    if (next == cutoff_ || !isAffordable(*layOut(request_.walk, next))) {
                        outcome.add(own);
                        return nullptr;
                    }
                    cutoff_ = next;
                }
            }

          private:
            std::optional<TensorLayout> layOut(const GaussianWalk& walk, Real cutoff) const {
                return layOutTensors(chain_, walk, task_.growth(), cutoff);
            }
            bool isAffordable(const TensorLayout& layout) const {
                return layout.work <= mostWork_ && layout.bytes <= mostBytes;
            }

            const Chain& chain_;
            const Task& task_;
            const Request& request_;
            ErrorShape shape_;
            Real aim_ = 0.0, mostWork_ = 0.0, cutoff_ = 0.0;
        };

        struct TensorPlan final : Plan {
            TensorPlan(const Part& part, Real workLimit)
            : chain(buildChain(part.graph, part.nodes, workLimit)) {}

            Forecast forecast(const Task& task, Real) const override {
                if (!hasTensorShape(chain))
                    return declined("compares assets with each other before its last payment");
                const auto sweep = std::make_shared<MeasuredSweep>(chain, task);
                Forecast result = sweep->forecast();
                if (result.reason.empty())
                    result.run = [sweep](Outcome& outcome) { return sweep->run(outcome); };
                return result;
            }

            Chain chain;
        };

        Answer plan(const Part& part, Real workLimit) {
            const Size drivers = driversOf(part.node()).size();
            if (drivers < 2 || drivers > mostAxes)
                return "does not depend on two or three assets";
            if (part.node().hasChoice)
                return "leaves its holder a choice";
            return planUnless<TensorPlan>(
                "has too many states, or a condition on three assets at once", part, workLimit);
        }

    }

    // The smallest sweeps take about so long.
    const Method tensorSweep{"tensor sweep", Accuracy::Affordable, 2e-3, Method::Fixings::MustVary,
                             plan};

}
