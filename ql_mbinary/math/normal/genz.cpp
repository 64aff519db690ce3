#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/math/normal/tilting.hpp>
#include <algorithm>
#include <numeric>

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

        Conditioning separate(const Box& box, Real& logProbability) {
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
                // A tiny pivot would magnify rounding, so such rows wait for the others.
                Real largest = 0.0, tightest = infinity;
                for (const Pending& p : pending)
                    largest = std::max(largest, p.variance);
                Size best = 0;
                for (Size i = 0; i < pending.size(); ++i) {
                    const Real chance = pending[i].variance < 1e-4 * largest
                                            ? infinity
                                            : expected(pending[i]).logProbability;
                    if (chance < tightest) {
                        tightest = chance;
                        best = i;
                    }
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
            GenzIntegral(Conditioning problem, std::uint64_t seed, Real ceiling)
            : QuasiRandomIntegral(seed), problem_(std::move(problem)), ceiling_(ceiling) {
                for (const auto& variable : problem_.variables)
                    for (const auto& row : variable.rows) {
                        workPerPoint_ += 4e-9 + 4e-11 * Real(row.loadings.size());
                        // A row with little noise of its own cuts the cube like a wall.
                        isAbrupt_ = isAbrupt_ || variable.rows.size() > 1 ||
                                    std::inner_product(row.loadings.begin(), row.loadings.end(),
                                                       row.loadings.begin(), 0.0) > 100.0;
                    }
                extendTo(2);
            }

            Estimate estimate() const override {
                Estimate result = QuasiRandomIntegral::estimate();
                // A sliver that no point has met leaves no trace in the scatter.
                const Real height = result.value > 0.0 ? result.value : ceiling_;
                if (isAbrupt_ || result.value == 0.0)
                    result.error += 3.0 * height / Real(points());
                else
                    result.error += 0.1 * height * std::pow(Real(points()), -1.25);
                // The kernel's fits of the normal functions.
                result.error += 2e-8 * result.value * std::sqrt(Real(problem_.variables.size()));
                return result;
            }

          private:
            Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override {
                const Size size = problem_.variables.size();
                std::vector<Real> points(size * blockSize, 0.0);
                Real result = 0.0;
                for (Size block = firstBlock; block < lastBlock; ++block) {
                    sobolBlock(size - 1, seed, block, Variates::Uniform, points.data());
                    result += conditionedSum(problem_, points.data());
                }
                return result;
            }
            Real workPerPoint() const override { return workPerPoint_; }

            Conditioning problem_;
            Real ceiling_, workPerPoint_ = 0.0;
            bool isAbrupt_ = false;
        };

    }

    std::unique_ptr<Refinable> genzIntegral(const Box& box, std::uint64_t seed) {
        Real logProbability = 0.0, ceiling = 1.0;
        Conditioning problem = separate(box, logProbability);
        for (Size i = 0; i < box.size(); ++i)
            ceiling = std::min(ceiling, normalInterval(box[i].lower, box[i].upper));
        auto plain = std::make_unique<GenzIntegral>(problem, seed, ceiling);
        if (logProbability > std::log(0.3))
            return plain;
        tilt(problem);
        auto tilted = std::make_unique<GenzIntegral>(std::move(problem), seed, ceiling);
        // Far in the tail the plain scatter is itself too small, so only disaster brings it back.
        const Estimate with = tilted->estimate(), without = plain->estimate();
        const Real benefitOfDoubt = logProbability < std::log(1e-3) ? 10.0 : 1.0;
        if (with.value > 0.0 &&
            with.error / with.value < benefitOfDoubt * without.error / (without.value + 1e-300))
            return tilted;
        return plain;
    }

}
