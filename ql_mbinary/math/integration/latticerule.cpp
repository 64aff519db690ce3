#include <ql_mbinary/math/integration/normalrule.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        class LatticeRule final : public NormalRule, Refinable {
          public:
            LatticeRule(const NormalProblem& problem, Real radius)
            : problem_(problem), radius_(radius) {
                // In deviations: a lattice this coarse has only a digit or two.
                constexpr Real firstSpacingOnOneAxis = 1.1, firstSpacing = 1.5;
                take(problem.axes == 1 ? firstSpacingOnOneAxis : firstSpacing);
                refine(infinity);
            }

            Refinable& integral() override { return *this; }
            Blends blends() const override { return {{0.5, 0.5}, {1.0, -1.0}}; }

            void forEachBlock(const std::function<void(const Block&)>& visit) const override {
                for (Size grid = 0; grid < 2; ++grid)
                    forEachBlockOf(grid, 1.0 / masses_[grid], visit);
            }

          private:
            // Each of the two gaps is about the error of a lattice that is coarser by the root of
            // two.
            Estimate estimate() const override {
                // A gap can be small by accident.
                constexpr Real margin = 1.5;
                return {value_,
                        margin * std::max(0.5 * std::fabs(gap_), std::fabs(value_ - before_))};
            }
            Real work() const override { return work_; }
            Real nextWork() const override {
                return lastWork_ * std::pow(2.0, 0.5 * Real(problem_.axes));
            }
            void refine(Real) override { take(spacing_ / std::sqrt(2.0)); }

            void take(Real spacing) {
                spacing_ = spacing;
                lastWork_ = 0.0;
                std::array<Real, 2> means{};
                for (Size grid = 0; grid < 2; ++grid) {
                    // Dividing by the weights' own sum removes most of the error of a flat
                    // function.
                    long double sum = 0.0, mass = 0.0;
                    forEachBlockOf(grid, 1.0, [&](const Block& block) {
                        alignas(64) std::array<Real, blockSize> values;
                        problem_.integrand(block.points, block.count, values.data());
                        sum += dotProduct(block.weights, values.data(), block.count);
                        mass += std::accumulate(block.weights, block.weights + block.count, 0.0);
                        lastWork_ += Real(block.count) * problem_.workPerPoint;
                    });
                    masses_[grid] = Real(mass);
                    means[grid] = Real(sum / mass);
                }
                work_ += lastWork_;
                before_ = std::exchange(value_, 0.5 * (means[0] + means[1]));
                gap_ = means[0] - means[1];
            }

            template <class Visitor>
            void forEachBlockOf(Size grid, Real unit, const Visitor& visit) const {
                const Size axes = problem_.axes;
                const auto half = Size(radius_ / spacing_) + 1;
                SmallVector<Real, 64> places, heights;
                for (Size i = 0; i <= 2 * half; ++i) {
                    places.push_back((Real(i) - Real(half) - 0.5 * Real(grid)) * spacing_);
                    heights.push_back(std::exp(-0.5 * square(places.back())));
                }
                const Real least = unit * std::exp(-0.5 * square(radius_));
                AlignedReals points((axes + 1) * blockSize, 0.0);
                Real* weights = &points[axes * blockSize];
                Size count = 0;
                const auto flush = [&] {
                    checkpoint();
                    visit(Block{points.data(), count, grid, 1, weights});
                    count = 0;
                };
                // An odometer, which turns past the rows that lie outside the ball.
                SmallVector<Size> index(axes, 0);
                SmallVector<Real> weight(axes + 1, unit);
                for (Size axis = 0; index[0] < places.size();) {
                    if (index[axis] == places.size()) {
                        index[axis] = 0;
                        ++index[--axis];
                        continue;
                    }
                    weight[axis + 1] = weight[axis] * heights[index[axis]];
                    if (weight[axis + 1] >= least && axis + 1 < axes) {
                        ++axis;
                        continue;
                    }
                    if (weight[axis + 1] >= least) {
                        for (Size a = 0; a < axes; ++a)
                            points[a * blockSize + count] = places[index[a]];
                        weights[count] = weight[axes];
                        if (++count == blockSize)
                            flush();
                    }
                    ++index[axis];
                }
                if (count > 0)
                    flush();
            }

            const NormalProblem& problem_;
            Real radius_, spacing_ = 0.0, value_ = 0.0, before_ = 0.0, gap_ = 0.0, work_ = 0.0,
                          lastWork_ = 0.0;
            std::array<Real, 2> masses_{};
        };

    }

    std::unique_ptr<NormalRule> latticeRule(const NormalProblem& problem, Real radius) {
        return std::make_unique<LatticeRule>(problem, radius);
    }

}
