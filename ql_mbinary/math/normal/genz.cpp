#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/math/normal/commonfactor.hpp>
#include <ql_mbinary/math/normal/tilting.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // A row of the Cholesky factor that is still being built.
        struct Pending {
            Size index;
            Real variance = 1.0, mean = 0.0;
            std::vector<Real> loadings;
        };

        Conditioning::Row scaledRow(const Box::Limits& limits, std::vector<Real> loadings,
                                    Real own) {
            for (Real& loading : loadings)
                loading /= own;
            const Real a = limits.lower / own, b = limits.upper / own;
            return {std::min(a, b), std::max(a, b), std::move(loadings)};
        }

        Conditioning separate(const Box& box, Real& logProbability,
                              std::optional<Size> first = std::nullopt) {
            constexpr Real negligibleVariance = 1e-12;
            std::vector<Pending> pending;
            for (Size i = 0; i < box.size(); ++i)
                pending.push_back({i, 1.0, 0.0, {}});
            const auto expected = [&box](const Pending& p) {
                const Real deviation = std::sqrt(p.variance);
                return TruncatedNormal((box[p.index].lower - p.mean) / deviation,
                                       (box[p.index].upper - p.mean) / deviation);
            };
            Conditioning result;
            logProbability = 0.0;
            while (!pending.empty()) {
                checkpoint();
                // A tiny pivot would magnify rounding, so such rows wait for the others.
                Real largest = 0.0, tightest = infinity;
                for (const Pending& p : pending)
                    largest = std::max(largest, p.variance);
                Size best = 0;
                for (Size i = 0; i < pending.size(); ++i) {
                    // A variable with hardly any noise left makes a poor pivot.
                    constexpr Real leastVarianceShare = 1e-4;
                    const Real chance = pending[i].variance < leastVarianceShare * largest
                                            ? infinity
                                            : expected(pending[i]).logProbability;
                    if (chance < tightest) {
                        tightest = chance;
                        best = i;
                    }
                }
                if (first && result.variables.empty()) {
                    best = *first;
                    tightest = expected(pending[best]).logProbability;
                }
                const Pending pivot = std::move(pending[best]);
                pending.erase(pending.begin() + best);
                // The kernel is fastest on upper limits, so a lower one flips its variable.
                const Real sign = box[pivot.index].upper == infinity ? -1.0 : 1.0;
                const Real own = sign * std::sqrt(pivot.variance),
                           mean = sign * expected(pivot).mean;
                logProbability += tightest;

                Conditioning::Variable variable;
                variable.rows.push_back(scaledRow(box[pivot.index], pivot.loadings, own));
                std::vector<Pending> rest;
                for (Pending& p : pending) {
                    const Real explained = std::inner_product(p.loadings.begin(), p.loadings.end(),
                                                              pivot.loadings.begin(), 0.0);
                    const Real loading = (box.correlation(p.index, pivot.index) - explained) / own;
                    p.variance -= loading * loading;
                    p.mean += loading * mean;
                    if (p.variance < negligibleVariance) {
                        variable.rows.push_back(
                            scaledRow(box[p.index], std::move(p.loadings), loading));
                    } else {
                        p.loadings.push_back(loading);
                        rest.push_back(std::move(p));
                    }
                }
                pending = std::move(rest);
                result.variables.push_back(std::move(variable));
            }
            return result;
        }

        class GenzIntegral final : public QuasiRandomIntegral {
          public:
            GenzIntegral(Conditioning problem, std::uint64_t seed, Real ceiling,
                         Real logProbability)
            : QuasiRandomIntegral(seed), problem_(std::move(problem)), ceiling_(ceiling) {
                bool hasSliver = false;
                Real distance = 0.0; // squared, of the intervals from the sampling law's means
                for (const auto& [rows, tilt, slope, bend] : problem_.variables) {
                    distance += square(tilt);
                    for (const auto& row : rows) {
                        // As timed: a distribution function and a quantile, and each loading.
                        constexpr Real workPerRow = 4e-9, workPerLoading = 4e-11;
                        workPerPoint_ += workPerRow + workPerLoading * Real(row.loadings.size());
                        // A row with little noise of its own cuts the cube like a wall.
                        constexpr Real abruptLoadings = 100.0;
                        isAbrupt_ = isAbrupt_ || rows.size() > 1 ||
                                    std::inner_product(row.loadings.begin(), row.loadings.end(),
                                                       row.loadings.begin(), 0.0) > abruptLoadings;
                        hasSliver = hasSliver || row.upper - row.lower < 0.5;
                        bias_ += 4.0 * epsilon / (row.upper - row.lower);
                    }
                }
                // The product of the probabilities must stay well inside the range of a double.
                const Real logProduct = std::min(logProbability, -0.5 * distance);
                constexpr Real farLogarithm = 200.0;
                problem_.isFar = logProduct < -farLogarithm;
                // The fits' errors differ in sign between variables, and grow in the tails.
                const Real size = std::sqrt(Real(problem_.variables.size())) -
                                  (problem_.isFar ? logProbability : logProduct);
                constexpr Real biasOfFits = 2e-8;
                bias_ += biasOfFits * size;
                constexpr Real biasOfSingleFits = 1.5e-7;
                singleBias_ = biasOfSingleFits * size;
                // In single precision a sliver loses too much, as the difference of two figures.
                if (!isAbrupt_ && !hasSliver && logProduct > -12.0)
                    single_.emplace(problem_);
                extendTo(2);
            }

            Estimate estimate() const override {
                Estimate result = QuasiRandomIntegral::estimate();
                // A sliver that no point has met leaves no trace in the scatter.
                const Real height = result.value > 0.0 ? result.value : ceiling_;
                // Both as measured.
                constexpr Real cornerShare = 0.1, cornerOrder = 1.25;
                if (isAbrupt_ || result.value == 0.0)
                    result.error += 3.0 * height / Real(points());
                else // nor does the cube's last corner, where a smooth integrand is steep
                    result.error += cornerShare * height * std::pow(Real(points()), -cornerOrder);
                result.error += (single_ ? singleBias_ : bias_) * result.value;
                return result;
            }

            Real nextWork() const override {
                return (needsDoubles() ? 1.0 / singleShare : 1.0) * work();
            }

            void refine(Real excess) override {
                if (!needsDoubles())
                    return QuasiRandomIntegral::refine(excess);
                single_.reset();
                restart();
            }

          private:
            static constexpr Real singleShare = 0.3; // of the time in double precision

            bool needsDoubles() const {
                const Estimate reached = estimate();
                constexpr Real nearBias = 1.5;
                return single_ && reached.error < nearBias * singleBias_ * reached.value;
            }

            template <class T, class Problem>
            Real sumOver(const Problem& problem, std::uint64_t seed, Size firstBlock,
                         Size lastBlock) const {
                const Size size = problem.variables.size();
                std::vector<T, boost::alignment::aligned_allocator<T, 64>> points(size * blockSize,
                                                                                  T(0.5));
                Real result = 0.0;
                for (Size block = firstBlock; block < lastBlock; ++block) {
                    sobolBlock<T>(size - 1, seed, block, scrambledUniforms, points.data());
                    std::fill_n(&points[(size - 1) * blockSize], blockSize, T(0.5));
                    result += conditionedSum(problem, points.data());
                }
                return result;
            }

            Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override {
                return single_ ? sumOver<float>(*single_, seed, firstBlock, lastBlock)
                               : sumOver<Real>(problem_, seed, firstBlock, lastBlock);
            }

            Real workPerPoint() const override {
                return workPerPoint_ * (single_ ? singleShare : problem_.isFar ? 3.0 : 1.0);
            }

            Conditioning problem_;
            std::optional<SingleConditioning> single_;
            Real ceiling_, workPerPoint_ = 0.0, bias_ = 0.0, singleBias_;
            bool isAbrupt_ = false;
        };

    }

    std::unique_ptr<Refinable> genzIntegral(const Box& box, std::uint64_t seed) {
        constexpr Real rareBox = 1e-3;
        Real logProbability = 0.0, ceiling = 1.0;
        Conditioning problem = separate(box, logProbability);
        for (Size i = 0; i < box.size(); ++i)
            ceiling = std::min(ceiling, normalInterval(box[i].lower, box[i].upper));
        auto plain = std::make_unique<GenzIntegral>(problem, seed, ceiling, logProbability);
        // Given a common factor the variables are nearly independent, and the integrand nearly one
        // of that factor alone. In the tails the tilt does as much.
        if (const auto factored =
                logProbability > std::log(rareBox) ? withCommonFactor(box) : std::nullopt) {
            Real givenNoMove = 0.0;
            Conditioning other = separate(*factored, givenNoMove, box.size());
            auto rival = std::make_unique<GenzIntegral>(other, seed, ceiling, logProbability);
            // The pilots' errors are themselves noisy.
            constexpr Real clearGain = 0.8;
            if (rival->estimate().error < clearGain * plain->estimate().error) {
                problem = std::move(other);
                plain = std::move(rival);
            }
        }
        // With so much of the mass inside, the tilt would be next to nothing.
        constexpr Real likelyBox = 0.3;
        if (logProbability > std::log(likelyBox))
            return plain;
        tilt(problem);
        auto tilted =
            std::make_unique<GenzIntegral>(std::move(problem), seed, ceiling, logProbability);
        // Far in the tail the plain scatter is itself too small, so only disaster brings it back.
        const Estimate with = tilted->estimate(), without = plain->estimate();
        constexpr Real inFarTail = 10.0;
        const Real allowance = logProbability < std::log(rareBox) ? inFarTail : 1.0;
        if (with.value > 0.0 &&
            with.error / with.value < allowance * without.error / (without.value + 1e-300))
            return tilted;
        return plain;
    }

}
