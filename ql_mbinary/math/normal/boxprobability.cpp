#include <ql_mbinary/math/normal/boxprobability.hpp>
#include <ql_mbinary/math/normal/genz.hpp>
#include <ql_mbinary/math/normal/markovbox.hpp>
#include <ql_mbinary/math/normal/onefactor.hpp>
#include <ql_mbinary/math/normal/plackett.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        Estimate intervalProbability(const Box::Limits& limits) {
            const Real nearest = std::max({limits.lower, -limits.upper, 0.0});
            const Real value = normalInterval(limits.lower, limits.upper);
            const bool isOneSided = std::isinf(limits.upper - limits.lower);
            return {value, (2.0 + square(nearest)) * epsilon *
                               (isOneSided ? value : 2.0 * normalCdf(-nearest))};
        }

        std::optional<Estimate> byQuadrature(const Box& block, const BoxAccuracy& accuracy) {
            if (block.size() == 1)
                return intervalProbability(block[0]);
            if (block.size() <= mostPlackettVariables) {
                const Estimate result =
                    plackettProbability(block, block.size() <= 3 ? 2e-15 : accuracy.absolute);
                if (accuracy.relative == infinity ||
                    result.error <= accuracy.relative * result.value)
                    return result;
                if (auto better = oneFactorProbability(block))
                    return better;
                if (auto better = markovProbability(block))
                    return better;
                // Sampling beats the reduction only once cancellation has taken most digits.
                if (result.error < 1e-6 * result.value)
                    return result;
                return std::nullopt;
            }
            if (auto result = oneFactorProbability(block))
                return result;
            return markovProbability(block);
        }

        Real settledProbability(const Box& box) {
            if (box.size() == 0)
                return 1.0;
            const BoxProbability split = splitProbability(box, {1e-9, infinity});
            Real value = split.known.value;
            std::uint64_t seed = 0;
            for (auto& factor : split.startGeneral(seed))
                value *=
                    converge(*factor, Tolerance().withWorkLimit(0.01), {1e-4, 1e-5, 1e-5}).value;
            return value;
        }

        // The variable whose limit a face is, and whether it runs with or against the merged one.
        struct Owner {
            Size index;
            Real sign;
        };

        // Merged variables leave the tightest limit on each side, and only its owner moves the
        // face.
        Owner ownerOf(const Box& box, Size merged, Real limit, bool isLower, bool& isShared) {
            std::optional<Owner> owner;
            for (Size v = merged; v < box.size(); ++v) {
                if (!box.areTwins(merged, v))
                    continue;
                const Real sign = box.correlation(merged, v) > 0.0 ? 1.0 : -1.0;
                const Real own = sign * (isLower == (sign > 0.0) ? box[v].lower : box[v].upper);
                if (own == limit && !owner)
                    owner = {v, sign};
                else if (std::fabs(own - limit) < 1e-9)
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
            factors.push_back(genzIntegral(block, seed++));
        return factors;
    }

    BoxProbability splitProbability(Box box, const BoxAccuracy& accuracy) {
        BoxProbability result;
        if (!box.simplify())
            return {{0.0, 0.0}, {}};
        const auto include = [&](const Box& block) {
            if (const auto part = byQuadrature(block, accuracy))
                result.known = {result.known.value * part->value,
                                result.known.error * (part->value + part->error) +
                                    result.known.value * part->error};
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
