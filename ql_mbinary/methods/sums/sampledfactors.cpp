#include <ql_mbinary/methods/sums/sampledfactors.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/math/kernels/scrambling.hpp>
#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        constexpr Size mostControls = 4; // one linear, and three powers
        constexpr Size pilotBlocks = 8;  // over a hundred points for each coefficient
        constexpr Size mostCubed = 100;  // the third moment costs the cube of the terms
        // A control with a heavy tail would hide its own error. These are the largest variances of
        // a term at which any control is used, the square, and the cube.
        constexpr Real varianceOfControls = 1.5, varianceOfSquare = 0.6, varianceOfCube = 0.3;
        // A control is left out if the earlier ones leave this share of it, or it is the value's
        // rounding.
        constexpr Real collinearShare = 1e-8, roundingShare = 1e-24, leastOverlap = 1e-300;
        constexpr Real workPerNormal = 1.5e-9;          // as timed
        constexpr std::uint64_t factorSeed = 3U << 20U; // apart from those of other integrals
        using Row = std::array<Real, blockSize>;

        // The value is mostly a function of how far the condition is moved, whose moments are
        // known.
        class SampledRule final : public NormalRule, QuasiRandomIntegral {
          public:
            SampledRule(const Factors& factors, Real hidden)
            : QuasiRandomIntegral(factorSeed), factors_(factors), value_(factors), hidden_(hidden) {
                fitControls();
                extendTo(2);
            }

            Refinable& integral() override { return *this; }

            Blends blends() const override {
                const auto teams = Real(firstCopies);
                const Real margin = standardErrors / std::sqrt(teams * (teams - 1.0));
                Blends result(firstCopies + 1, std::vector<Real>(firstCopies, -margin / teams));
                result[0].assign(firstCopies, 1.0 / teams);
                for (Size team = 0; team < firstCopies; ++team)
                    result[team + 1][team] += margin;
                return result;
            }

            void forEachBlock(const std::function<void(const Block&)>& visit) const override {
                AlignedReals points(factors_.axes * blockSize);
                Row weights;
                weights.fill(1.0 / Real(blocks() * blockSize));
                for (Size copy = 0; copy < firstCopies; ++copy)
                    for (Size block = 0; block < blocks(); ++block) {
                        draw(seedOf(copy), block, points);
                        visit({points.data(), blockSize, copy, 1, weights.data()});
                    }
            }

          private:
            Estimate estimate() const override {
                const auto [value, error] = QuasiRandomIntegral::estimate();
                return {value, std::hypot(error, hidden_ / Real(points()))};
            }

            void draw(std::uint64_t seed, Size block, AlignedReals& points) const {
                sobolBlock<Real>(factors_.axes, seed, block, scrambledNormals, points.data());
            }

            Real workPerPoint() const override {
                return value_.workPerPoint() + workPerNormal * Real(factors_.axes);
            }

            Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override {
                ConditionalValue value = value_;
                AlignedReals points(factors_.axes * blockSize);
                Real total = 0.0;
                for (Size block = firstBlock; block < lastBlock; ++block) {
                    draw(seed, block, points);
                    alignas(64) Row values;
                    value.evaluate(points.data(), blockSize, values.data());
                    total += std::accumulate(values.begin(), values.end(), 0.0);
                    const std::array<Row, mostControls> rows = controlsAt(value.sizes());
                    for (Size c = 0; c < controls_; ++c)
                        total -=
                            coefficients_[c] * std::accumulate(rows[c].begin(), rows[c].end(), 0.0);
                }
                return total;
            }

            // The terms weighted by the value's slopes, and three powers of the condition's own
            // move.
            std::array<Row, mostControls> controlsAt(const Real* sizes) const {
                alignas(64) std::array<Row, mostControls> rows{};
                if (controls_ == 0)
                    return rows;
                const Size terms = factors_.terms.size();
                multiply(2, terms, blockSize, {mixes_.data(), terms}, {sizes, blockSize},
                         {rows[0].data(), blockSize}, Update::Overwrite);
                for (Size i = 0; i < blockSize; ++i) {
                    const Real move = rows[1][i] -= means_[1];
                    rows[0][i] -= means_[0];
                    rows[2][i] = square(move) - means_[2];
                    rows[3][i] = move * square(move) - means_[3];
                }
                return rows;
            }

            void findMoments(const std::vector<Real>& weights) {
                const Size terms = weights.size(), axes = factors_.axes;
                std::vector<Real> excess(terms *
                                         terms); // covariances of the terms over their means
                for (Size i = 0; i < terms; ++i)
                    for (Size j = 0; j < terms; ++j)
                        excess[i * terms + j] = std::expm1(dotProduct(
                            &factors_.loadings[i * axes], &factors_.loadings[j * axes], axes));
                for (Size i = 0; i < terms; ++i) {
                    const Real* row = &excess[i * terms];
                    const Real withAll = dotProduct(row, weights.data(), terms);
                    means_[2] += weights[i] * withAll;
                    means_[3] += 3.0 * weights[i] * square(withAll);
                    for (Size j = 0; controls_ > 3 && j < terms; ++j)
                        for (Size k = 0; k < terms; ++k)
                            means_[3] += weights[i] * weights[j] * weights[k] * row[j] * row[k] *
                                         excess[j * terms + k];
                }
            }

            void fitControls() {
                const Size terms = factors_.terms.size(), count = pilotBlocks * blockSize;
                Real variance = 0.0;
                for (const Factors::Term& term : factors_.terms)
                    variance = std::max(variance, term.variance);
                controls_ = variance > varianceOfControls                    ? 0
                            : variance > varianceOfSquare                    ? 2
                            : variance > varianceOfCube || terms > mostCubed ? 3
                                                                             : 4;
                if (controls_ == 0)
                    return;

                AlignedReals points(factors_.axes * blockSize);
                std::vector<TermSlopes> slopes{TermSlopes(terms)};
                Row even;
                even.fill(1.0 / Real(blockSize));
                draw(0, 0, points);
                value_.differentiate({points.data(), blockSize, 0, 1, even.data()}, slopes);
                std::vector<Real> shares;
                mixes_.resize(2 * terms);
                for (Size t = 0; t < terms; ++t) {
                    const Factors::Term& term = factors_.terms[t];
                    const Real mean = std::exp(term.level + 0.5 * term.variance);
                    means_[1] += shares.emplace_back(std::copysign(term.share, term.inCondition));
                    means_[0] += slopes[0].first[t];
                    mixes_[t] = slopes[0].first[t] / mean;
                    mixes_[terms + t] = shares[t] / mean;
                }
                findMoments(shares);

                std::vector<std::vector<Real>> columns(controls_ + 1, std::vector<Real>(count));
                for (Size block = 0; block < pilotBlocks; ++block) {
                    draw(0, block, points);
                    value_.evaluate(points.data(), blockSize,
                                    &columns[controls_][block * blockSize]);
                    const std::array<Row, mostControls> rows = controlsAt(value_.sizes());
                    for (Size c = 0; c < controls_; ++c)
                        std::copy(rows[c].begin(), rows[c].end(), &columns[c][block * blockSize]);
                }
                regress(std::move(columns));
            }

            // Least squares of the last column on the others, by Gram and Schmidt.
            void regress(std::vector<std::vector<Real>> columns) {
                const Size count = columns[0].size();
                const auto overlap = [&](Size a, Size b) {
                    return dotProduct(columns[a].data(), columns[b].data(), count);
                };
                std::array<std::array<Real, mostControls + 1>, mostControls> shares{};
                std::array<Real, mostControls + 1> sizes{};
                for (Size c = 0; c <= controls_; ++c) {
                    const Real mean =
                        std::accumulate(columns[c].begin(), columns[c].end(), 0.0) / Real(count);
                    for (Real& entry : columns[c])
                        entry -= mean;
                    sizes[c] = overlap(c, c);
                }
                for (Size c = 0; c < controls_; ++c)
                    for (Size later = c + 1;
                         overlap(c, c) > collinearShare * sizes[c] +
                                             roundingShare * sizes[controls_] + leastOverlap &&
                         later <= controls_;
                         ++later) {
                        shares[c][later] = overlap(c, later) / overlap(c, c);
                        for (Size i = 0; i < count; ++i)
                            columns[later][i] -= shares[c][later] * columns[c][i];
                    }
                for (Size c = controls_; c-- > 0;) {
                    coefficients_[c] = shares[c][controls_];
                    for (Size later = c + 1; later < controls_; ++later)
                        coefficients_[c] -= shares[c][later] * coefficients_[later];
                }
            }

            const Factors& factors_;
            ConditionalValue value_;
            Real hidden_;
            Size controls_ = 0;
            std::vector<Real> mixes_; // two rows of weights on the terms
            std::array<Real, mostControls> means_{}, coefficients_{};
        };

    }

    std::unique_ptr<NormalRule> sampledRule(const Factors& factors, Real hidden) {
        return std::make_unique<SampledRule>(factors, hidden);
    }

}
