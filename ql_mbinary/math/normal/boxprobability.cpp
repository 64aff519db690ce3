#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/normal/markovbox.hpp>
#include <ql_mbinary/math/normal/onefactor.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        // Each exit is an integral, and so many take about a third of a unit of work to start.
        constexpr Size mostExits = 160;

        // Of a probability: about the least error that sampling reaches.
        constexpr Real sampledShare = 1e-6;

        // All that quadrature can give a probability.
        constexpr Real finestAccuracy = 2e-15;

        Estimate intervalProbability(const Box::Limits& limits) {
            const Real nearest = std::max({limits.lower, -limits.upper, 0.0});
            const Real value = normalInterval(limits.lower, limits.upper);
            const Real width = limits.upper - limits.lower;
            // The limits' own rounding counts too, but near zero there is none to speak of.
            const Real size = std::isinf(width)          ? value
                              : isNarrow(nearest, width) ? value * (1.0 + nearest / width)
                                                         : 2.0 * normalCdf(-nearest);
            return {value, (2.0 + square(nearest)) * epsilon * size};
        }

        std::optional<Estimate> byQuadrature(const Box& block, const BoxAccuracy& accuracy) {
            if (block.size() == 1)
                return intervalProbability(block[0]);
            if (block.size() <= mostPlackettVariables) {
                const Estimate result = plackettProbability(
                    block, block.size() <= 3 ? finestAccuracy : accuracy.absolute);
                if (accuracy.relative == infinity ||
                    result.error <= accuracy.relative * result.value)
                    return result;
                if (auto better = oneFactorProbability(block))
                    return better;
                if (auto better = markovProbability(block))
                    return better;
                // Sampling beats the reduction only once cancellation has taken most digits.
                if (result.error < sampledShare * result.value)
                    return result;
                return std::nullopt;
            }
            if (auto result = oneFactorProbability(block))
                return result;
            return markovProbability(block);
        }

        // The variables that seldom leave their limits, most often first, and the others.
        struct RareExits {
            explicit RareExits(const Box& box) : chances(box.size()) {
                for (Size i = 0; i < box.size(); ++i) {
                    chances[i] = normalCdf(box[i].lower) + normalCdf(-box[i].upper);
                    // Plain sampling meets such an exit once in its first thousand points.
                    constexpr Real rareChance = 1e-3;
                    (chances[i] < rareChance ? rare : ordinary).push_back(i);
                    total += chances[i] < rareChance ? chances[i] : 0.0;
                }
                std::stable_sort(rare.begin(), rare.end(),
                                 [this](Size a, Size b) { return chances[a] > chances[b]; });
                // No sampling would see seven digits of the total.
                constexpr Real unseenShare = 1e-7, belowRounding = 1e-17;
                while (!rare.empty() && dropped + chances[rare.back()] <=
                                            std::max(unseenShare * total, belowRounding)) {
                    dropped += chances[rare.back()];
                    rare.pop_back();
                }
            }

            bool isWorthwhile() const { return total > 0.0 && rare.size() <= mostExits; }

            std::vector<Real> chances;
            SmallVector<Size> rare, ordinary;
            Real total = 0.0, dropped = 0.0;
        };

        // The chance that the ordinary variables stay inside, less that of each rare one being the
        // first to leave. Those are tail probabilities, which keep their relative accuracy. Null if
        // of no use.
        std::unique_ptr<Refinable> byComplement(const Box& box, std::uint64_t& seed) {
            const RareExits exits(box);
            if (!exits.isWorthwhile())
                return nullptr;
            const BoxAccuracy accuracy{
                std::clamp(sampledShare * exits.total, finestAccuracy, BoxAccuracy().absolute),
                infinity, false};
            const BoxProbability inside = splitProbability(box.subset(exits.ordinary), accuracy);
            // Where more leaves, sampling the box itself does as well.
            constexpr Real mostExitShare = 0.05;
            if (!inside.general.empty() || exits.total > mostExitShare * inside.known.value)
                return nullptr;

            auto sum = std::make_unique<Combination>();
            sum->add({inside.known.value, inside.known.error + exits.dropped + epsilon}, {});
            SmallVector<Size> variables = exits.ordinary;
            for (Size leaving : exits.rare) {
                variables.push_back(leaving);
                Box exit = box.subset(variables);
                for (const Box::Limits& outside : {Box::Limits{-infinity, box[leaving].lower},
                                                   Box::Limits{box[leaving].upper, infinity}}) {
                    exit[variables.size() - 1] = outside;
                    const BoxProbability part =
                        splitProbability(exit, {accuracy.absolute, sampledShare, false});
                    Combination::Factors factors;
                    for (const Box& block : part.general)
                        factors.push_back(genzIntegral(block, seed++));
                    sum->add({-part.known.value, part.known.error}, std::move(factors));
                }
            }
            return sum;
        }

        Real settledProbability(const Box& box) {
            if (box.size() == 0)
                return 1.0;
            // These are the faces of a box, of which there are many, and only Greeks need them.
            constexpr BoxAccuracy accuracy{1e-9, infinity};
            constexpr DefaultAim aim{1e-4, 1e-5, 1e-5};
            constexpr Real workEach = 0.01;
            const BoxProbability split = splitProbability(box, accuracy);
            Real value = split.known.value;
            std::uint64_t seed = 0;
            for (auto& factor : split.startGeneral(seed))
                value *= converge(*factor, Tolerance().withWorkLimit(workEach), aim).value;
            return value;
        }

        // The variable whose limit a face is, and whether it runs with or against the merged one.
        struct Owner {
            Size index;
            Real sign;
        };

        // Merged variables leave the tightest limit on each side; only its owner moves the face.
        Owner ownerOf(const Box& box, Size merged, Real limit, bool isLower, bool& isShared) {
            std::optional<Owner> owner;
            for (Size v = merged; v < box.size(); ++v) {
                if (!box.moveAsOne(merged, v))
                    continue;
                const Real sign = box.correlation(merged, v) > 0.0 ? 1.0 : -1.0;
                const Real own = sign * (isLower == (sign > 0.0) ? box[v].lower : box[v].upper);
                constexpr Real sameFace = 1e-9;
                if (own == limit && !owner)
                    owner = {v, sign};
                else if (std::fabs(own - limit) < sameFace)
                    isShared = true;
            }
            return owner.value_or(Owner{merged, 1.0});
        }

        // Calls visit(limit, signed density, whether it is the lower) for each finite limit.
        template <class Visitor>
        void forEachFace(const Box::Limits& limits, const Visitor& visit) {
            if (!(limits.lower < limits.upper))
                return;
            if (std::fabs(limits.lower) < normalRange)
                visit(limits.lower, normalDensity(limits.lower), true);
            if (std::fabs(limits.upper) < normalRange)
                visit(limits.upper, -normalDensity(limits.upper), false);
        }

    }

    Combination::Factors BoxProbability::startGeneral(std::uint64_t& seed) const {
        Combination::Factors factors;
        for (const Box& block : general)
            if (auto complement = byComplement(block, seed))
                factors.push_back(std::move(complement));
            else
                factors.push_back(genzIntegral(block, seed++));
        return factors;
    }

    BoxProbability splitProbability(Box box, const BoxAccuracy& accuracy) {
        BoxProbability result;
        if (!box.simplify())
            return {{0.0, 0.0}, {}};
        const auto include = [&](const Box& block) {
            auto part = byQuadrature(block, accuracy);
            // Near one, what quadrature misses may be all that matters.
            constexpr Real nearOne = 0.9999;
            if (part && accuracy.mayComplement && part->error > accuracy.relative * part->value &&
                part->value > nearOne && RareExits(block).isWorthwhile())
                part.reset();
            if (part)
                result.known = productOf(result.known, *part);
            else
                result.general.push_back(block);
        };
        if (box.size() == 1 || (box.size() == 2 && box.correlation(0, 1) != 0.0))
            include(box);
        else
            for (const auto& block : box.blocks())
                include(box.subset(block));
        return result;
    }

    BoxDerivatives::BoxDerivatives(const Box& box)
    : gradient(box.size(), 0.0), hessian(box.size() * box.size(), 0.0) {
        Box simple = box;
        SmallVector<Size> kept;
        if (!simple.simplify(&kept))
            return;
        const auto owner = [&](Size i, bool isLower) {
            return simple.size() == box.size()
                       ? Owner{i, 1.0}
                       : ownerOf(box, kept[i], isLower ? simple[i].lower : simple[i].upper, isLower,
                                 isAmbiguous);
        };
        const auto addSecond = [&](Owner a, Owner b, Real amount) {
            hessian[a.index * box.size() + b.index] += a.sign * b.sign * amount;
        };
        for (Size i = 0; i < simple.size(); ++i)
            forEachFace(simple[i], [&](Real limit, Real density, bool isLower) {
                const Box face = simple.given(i, limit, isAmbiguous);
                const Real flux = density * settledProbability(face);
                const Owner a = owner(i, isLower);
                gradient[a.index] += a.sign * flux;
                addSecond(a, a, limit * flux);
                for (Size j = 0; j < i; ++j) {
                    const Real r = simple.correlation(i, j);
                    forEachFace(face[j],
                                [&](Real otherLimit, Real otherDensity, bool isOtherLower) {
                                    const Real edge =
                                        density * otherDensity / std::sqrt((1.0 - r) * (1.0 + r)) *
                                        settledProbability(face.given(j, otherLimit, isAmbiguous));
                                    const Owner b = owner(j, isOtherLower);
                                    addSecond(a, b, edge);
                                    addSecond(b, a, edge);
                                    addSecond(a, a, -r * edge);
                                    addSecond(b, b, -r * edge);
                                });
                }
            });
    }

}
