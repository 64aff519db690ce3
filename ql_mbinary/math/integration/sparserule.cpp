#include <ql_mbinary/math/integration/normalrule.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <ql/math/integrals/gaussianquadratures.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // From one level of an axis to the next, until one is seen.
        constexpr Real usualDecay = 0.1;

        // Of the decay before a cell: how slowly a rough integrand's surpluses are trusted to fall.
        constexpr Real mostMemory = 0.7;

        constexpr Size mostLevels = 16;

        // Level l has the origin and 2 l other nodes.
        struct HermiteRule {
            std::vector<Real> nodes, weights;
            Real atOrigin = 1.0;
        };

        const HermiteRule& hermite(Size level) {
            static const std::vector<HermiteRule> rules = [] {
                std::vector<HermiteRule> result(mostLevels + 1);
                for (Size l = 1; l <= mostLevels; ++l) {
                    const Size n = 2 * l + 1;
                    QuantLib::GaussHermiteIntegration roots(n);
                    for (Real root : roots.x()) {
                        // The weight is the inverse of the sum of the squared orthonormal
                        // polynomials.
                        const Real x = std::sqrt(2.0) * root;
                        Real before = 0.0, now = 1.0, squares = 1.0;
                        for (Size k = 1; k < n; ++k) {
                            before =
                                std::exchange(now, (x * now - std::sqrt(Real(k - 1)) * before) /
                                                       std::sqrt(Real(k)));
                            squares += square(now);
                        }
                        // The rule holds the origin apart, and no other root lies so near.
                        constexpr Real nearOrigin = 0.1;
                        if (std::fabs(x) < nearOrigin)
                            continue;
                        result[l].nodes.push_back(x);
                        result[l].atOrigin -= result[l].weights.emplace_back(1.0 / squares);
                    }
                }
                return result;
            }();
            return rules[level];
        }

        struct Order {
            std::uint32_t axis, level;
        };
        // The axes whose level is not zero, in increasing order.
        using Orders = SmallVector<Order, 6>;

        // The key of some orders is the sum of each level times this.
        std::uint64_t keyOf(Size axis) {
            std::uint64_t x = axis + 1;
            for (int round = 0; round < 3; ++round)
                x = (x ^ (x >> 29U)) * 0x9e3779b97f4a7c15ULL;
            return x;
        }

        class SparseRule final : public NormalRule, Refinable {
          public:
            SparseRule(const NormalProblem& problem, Real roughness)
            : problem_(problem), caution_(std::max(square(roughness), 1.0)),
              memory_(mostMemory * std::min(2.0 * square(roughness) * roughness, 1.0)) {
                for (Size axis = 0; axis < problem.axes; ++axis)
                    keys_.push_back(keyOf(axis));
                places_[0] = 0;
                cells_.push_back({{}, 0});
                expand({0}, 0);
                refine(infinity);
            }

            Refinable& integral() override { return *this; }
            Blends blends() const override {
                return {{1.0, 0.0, 0.0}, {0.0, 2.0 * caution_, 0.0}, {0.0, 0.0, 2.0 * caution_}};
            }

            // The errors are the frontier's surpluses, as they are and with the signs of the
            // value's taken out.
            void forEachBlock(const std::function<void(const Block&)>& visit) const override {
                std::vector<std::array<Real, 3>> shares(cells_.size());
                for (const Cell& cell : cells_) {
                    const Real open = cell.isOpen ? 1.0 : 0.0;
                    forEachPartOf(cell, [&](Size part, Real share) {
                        shares[part][0] += share;
                        shares[part][1] += open * share;
                        shares[part][2] += std::copysign(open, cell.surplus) * share;
                    });
                }
                alignas(64) std::array<Real, 3 * blockSize> rows{};
                forEachBlockFrom(0, [&](const Real* points, Size count, const Size* owners,
                                        const Real* weights) {
                    for (Size s = 0; s < 3; ++s)
                        for (Size i = 0; i < count; ++i)
                            rows[s * blockSize + i] = weights[i] * shares[owners[i]][s];
                    visit({points, count, 0, 3, rows.data()});
                });
            }

          private:
            // The points of a product rule that are off the origin on each of its axes.
            struct Cell {
                Orders orders;
                std::uint64_t key;
                Real sum = 0.0;
                Real surplus = 0.0;      //!< what its orders add to the integral
                Real size = 0.0;         //!< of the surplus, unless that is small by accident
                Real decay = usualDecay; //!< of the sizes, on the way to it
                Real rest = 0.0;         //!< a bound on what its successors add
                bool isOpen = true;      //!< its successors are still to be tried
            };

            Estimate estimate() const override { return estimate_; }
            Real work() const override { return work_; }
            Real nextWork() const override { return isExhausted_ ? infinity : work_; }

            // Takes the largest sizes, until what is left is within reach of the aim or well below
            // the whole.
            void refine(Real excess) override {
                std::vector<Size> open;
                Real left = 0.0;
                for (Size c = 0; c < cells_.size(); ++c)
                    if (cells_[c].isOpen &&
                        std::all_of(cells_[c].orders.begin(), cells_[c].orders.end(),
                                    [](const Order& o) { return o.level < mostLevels; })) {
                        open.push_back(c);
                        left += cells_[c].rest;
                    }
                // Of the error. With less in cells that can still be refined, more work is futile.
                constexpr Real leastOpenShare = 0.3;
                isExhausted_ = !(left > leastOpenShare * estimate_.error);
                std::sort(open.begin(), open.end(), [this](Size a, Size b) {
                    return std::pair(cells_[a].rest, b) > std::pair(cells_[b].rest, a);
                });
                // Of the error that is left, what a round leaves alone.
                constexpr Real leastSpared = 0.1, mostSpared = 0.5;
                const Real spared = left * std::clamp(0.5 / excess, leastSpared, mostSpared);
                Size taken = 0;
                while (taken < open.size() && left > spared)
                    left -= cells_[open[taken++]].rest;
                open.resize(taken);
                expand(open, cells_.size());
            }

            void expand(const std::vector<Size>& chosen, Size firstNew) {
                constexpr Real shortestRound = 1e-3;
                const Real affordable = std::max(2.0 * work_, work_ + shortestRound);
                for (auto c = chosen.begin(); c != chosen.end() && work_ < affordable; ++c) {
                    cells_[*c].isOpen = false;
                    for (std::uint32_t axis = 0; axis < problem_.axes; ++axis)
                        addSuccessor(*c, axis);
                    // As timed.
                    constexpr Real workPerSuccessor = 2e-8;
                    work_ += workPerSuccessor * Real(problem_.axes);
                }
                alignas(64) std::array<Real, blockSize> values;
                forEachBlockFrom(firstNew, [&](const Real* points, Size count, const Size* owners,
                                               const Real* weights) {
                    problem_.integrand(points, count, values.data());
                    // Surpluses are small differences, which lose less to rounding when measured
                    // from the origin.
                    if (owners[0] == 0)
                        atOrigin_ = values[0];
                    for (Size i = 0; i < count; ++i)
                        cells_[owners[i]].sum += weights[i] * (values[i] - atOrigin_);
                });
                for (Size c = firstNew; c < cells_.size(); ++c)
                    measure(cells_[c]);
                estimate_ = {atOrigin_, 0.0};
                for (const Cell& cell : cells_) {
                    estimate_.value += cell.surplus;
                    estimate_.error += cell.isOpen ? cell.rest : 0.0;
                }
            }

            // Surpluses change sign as the level rises, so a small one is believed only as far as
            // those before it fell. The constants are fitted to random baskets.
            void measure(Cell& cell) const {
                forEachPartOf(
                    cell, [&](Size part, Real share) { cell.surplus += share * cells_[part].sum; });
                Real least = cell.orders.empty() ? 0.0 : infinity, decayBefore = 0.0;
                for (const Order& order : cell.orders) {
                    const Cell& before = cells_[places_.at(cell.key - keys_[order.axis])];
                    least = std::min(least, before.size);
                    decayBefore = std::max(decayBefore, before.decay);
                }
                // A surplus that falls faster is small by accident.
                constexpr Real fastestDecay = 0.004;
                cell.size = std::max(std::fabs(cell.surplus),
                                     least * std::max(fastestDecay, memory_ * decayBefore));
                if (least > 0.0)
                    cell.decay = std::min(cell.size / least, 1.0);
                // A cell's successors, in its own sizes; as measured.
                constexpr Real restOverDecay = 10.0, leastRest = 0.3, mostRest = 10.0;
                cell.rest = caution_ * cell.size *
                            std::clamp(restOverDecay * cell.decay, leastRest, mostRest);
            }

            // It needs all of its predecessors to have been expanded.
            void addSuccessor(Size c, std::uint32_t axis) {
                const std::uint64_t key = cells_[c].key + keys_[axis];
                for (const Order& order : cells_[c].orders)
                    if (const auto before = places_.find(key - keys_[order.axis]);
                        before == places_.end() || cells_[before->second].isOpen)
                        return;
                if (!places_.try_emplace(key, cells_.size()).second)
                    return;
                Orders orders = cells_[c].orders;
                auto place = std::find_if(orders.begin(), orders.end(),
                                          [axis](const Order& o) { return o.axis >= axis; });
                if (place == orders.end() || place->axis != axis)
                    place = orders.insert(place, {axis, 0});
                ++place->level;
                Real points = 1.0;
                for (const Order& order : orders)
                    points *= 2.0 * order.level;
                // As timed.
                constexpr Real workPerCell = 3e-7;
                work_ += points * problem_.workPerPoint + workPerCell;
                cells_.push_back({std::move(orders), key});
            }

            // Along each axis the surplus is this level less the one before, the origin being in
            // both.
            template <class Visitor>
            void forEachPartOf(const Cell& cell, const Visitor& visit) const {
                SmallVector<std::pair<std::uint64_t, Real>, 81> parts{{cell.key, 1.0}};
                for (const auto& [axis, level] : cell.orders)
                    for (Size i = 0, count = parts.size(); i < count; ++i) {
                        const auto [key, share] = parts[i];
                        parts.emplace_back(
                            key - level * keys_[axis],
                            share * (hermite(level).atOrigin - hermite(level - 1).atOrigin));
                        if (level > 1)
                            parts.emplace_back(key - keys_[axis], -share);
                    }
                for (const auto& [key, share] : parts)
                    visit(places_.at(key), share);
            }

            template <class Visitor>
            void forEachBlockFrom(Size firstCell, const Visitor& visit) const {
                AlignedReals points(problem_.axes * blockSize, 0.0);
                std::array<Size, blockSize> owners{};
                std::array<Real, blockSize> weights{};
                Size count = 0;
                for (Size c = firstCell; c < cells_.size(); ++c) {
                    const Orders& orders = cells_[c].orders;
                    SmallVector<const HermiteRule*> rules;
                    for (const Order& order : orders)
                        rules.push_back(&hermite(order.level));
                    SmallVector<Size> index(orders.size(), 0);
                    for (bool isLast = false; !isLast;) {
                        Real weight = 1.0;
                        isLast = true;
                        for (Size a = 0; a < orders.size(); ++a) {
                            points[orders[a].axis * blockSize + count] = rules[a]->nodes[index[a]];
                            weight *= rules[a]->weights[index[a]];
                            if (isLast) {
                                isLast = ++index[a] == rules[a]->nodes.size();
                                index[a] = isLast ? 0 : index[a];
                            }
                        }
                        owners[count] = c;
                        weights[count] = weight;
                        if (++count == blockSize || (isLast && c + 1 == cells_.size())) {
                            checkpoint();
                            visit(points.data(), std::exchange(count, 0), owners.data(),
                                  weights.data());
                            std::fill(points.begin(), points.end(), 0.0);
                        }
                    }
                }
            }

            const NormalProblem& problem_;
            Real caution_, memory_; //!< factors on the error, and on the decay before a cell
            std::vector<std::uint64_t> keys_;
            std::vector<Cell> cells_;
            std::unordered_map<std::uint64_t, Size> places_;
            Estimate estimate_;
            Real atOrigin_ = 0.0, work_ = 0.0;
            bool isExhausted_ = false;
        };

    }

    std::unique_ptr<NormalRule> sparseRule(const NormalProblem& problem, Real roughness) {
        return std::make_unique<SparseRule>(problem, roughness);
    }

}
