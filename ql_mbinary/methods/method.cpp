#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/graph/moments.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <ql_mbinary/support/errors.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>
#include <cstdint>

namespace QLMBinary::detail {

    bool Recipe::has(const Method& method) const {
        return std::find(methods.begin(), methods.end(), &method) != methods.end();
    }

    bool Recipe::isSampled() const {
        return std::any_of(methods.begin(), methods.end(),
                           [](const Method* m) { return m->accuracy == Accuracy::Sampled; });
    }

    const Effort* Recipe::effortOn(std::uint64_t kind) const {
        const auto found = std::find_if(efforts.begin(), efforts.end(),
                                        [kind](const Effort& e) { return e.kind == kind; });
        return found == efforts.end() ? nullptr : &*found;
    }

    void Recipe::note(const Effort& effort) {
        const Effort* known = effortOn(effort.kind);
        if (known == nullptr)
            return efforts.push_back(effort);
        efforts[known - efforts.data()] = {effort.kind,
                                           std::min(known->level, effort.level),
                                           std::max(known->density, effort.density),
                                           std::max(known->pieces, effort.pieces),
                                           std::max(known->fineness, effort.fineness),
                                           std::max(known->knots, effort.knots)};
    }

    Real SpotReadings::largest() const {
        if (outliers >= values.size())
            return 0.0;
        std::vector<Real> sizes = values;
        for (Real& size : sizes)
            size = std::fabs(size);
        std::nth_element(sizes.begin(), sizes.begin() + outliers, sizes.end(), std::greater<>());
        return sizes[outliers];
    }

    void SpotReadings::add(const SpotReadings& other, Real factor) {
        outliers = std::max(outliers, other.outliers);
        for (const auto part : {&SpotReadings::values, &SpotReadings::slopes}) {
            (this->*part).resize(std::max((this->*part).size(), (other.*part).size()), 0.0);
            for (Size i = 0; i < (other.*part).size(); ++i)
                (this->*part)[i] += factor * (other.*part)[i];
        }
    }

    Outcome::Outcome(const Request& request)
    : coverage(request.greeks == Request::Greeks::Wanted ? Coverage::AllGreeks
                                                         : Coverage::NotTried),
      adjoint(coverage == Coverage::AllGreeks ? request.walk.zeros() : Gradient()) {}

    void Outcome::add(const Estimate& part, const Method& method) {
        estimate = {estimate.value + part.value, estimate.error + part.error};
        if (!recipe.has(method))
            recipe.methods.push_back(&method);
    }

    void Outcome::add(const Outcome& part) {
        estimate = {estimate.value + part.estimate.value, estimate.error + part.estimate.error};
        for (const Method* method : part.recipe.methods)
            add({}, *method);
        recipe.blocks = std::max(recipe.blocks, part.recipe.blocks);
        recipe.workPerBlock += part.recipe.workPerBlock;
        if (part.recipe.policy)
            recipe.policy = part.recipe.policy;
        limitCoverage(part.coverage);
        for (const Effort& effort : part.recipe.efforts)
            recipe.note(effort);
        errorInGradients += part.errorInGradients;
        isControlled = isControlled || part.isControlled;
        if (!part.copies.empty())
            copies = part.copies;
        if (adjointToFill() == nullptr)
            return;
        adjoint.add(part.adjoint, 1.0);
        errorGradients.insert(errorGradients.end(), part.errorGradients.begin(),
                              part.errorGradients.end());
    }

    void Outcome::scaleBy(Real factor) {
        estimate = {factor * estimate.value, std::fabs(factor) * estimate.error};
        errorInGradients *= std::fabs(factor);
        const auto scale = [factor](Gradient& gradient) {
            const Gradient before = std::exchange(gradient, gradient.zeros());
            gradient.add(before, factor);
        };
        scale(adjoint);
        std::for_each(errorGradients.begin(), errorGradients.end(), scale);
    }

    const Growth& Task::growth() const {
        if (!growth_) {
            growth_ = measureGrowth(part.graph, part.nodes, request.base);
            // The size of a quotient of sums says little, and such a part is judged by its paths.
            QL_REQUIRE(!std::isnan(growth_->scale) &&
                           (growth_->scale < 1e290 || part.node().seemsNotLogLinear),
                       "the terms of a contract must have finite means: they come out as "
                           << growth_->scale);
            if (const Diffusions* diffusions = request.diffusions())
                requireMoments(part.graph, part.nodes, *growth_, *diffusions);
        }
        return *growth_;
    }

    Tolerance shareOf(const Tolerance& tolerance, Real share) {
        if (!tolerance.isExplicit())
            return tolerance;
        const Real absolute = tolerance.allowedError(0.0);
        return (absolute > 0.0 ? Tolerance::absolute(share * absolute)
                               : Tolerance::relative(share * tolerance.allowedError(1.0)))
            .withWorkLimit(tolerance.workLimit());
    }

    std::string tooMuchWork(Real work) {
        return "would need a work limit of " + roughText(work);
    }

    std::string tooMuchMemory(Real bytes) {
        return "would need " + roughText(1e-9 * bytes) + " GB, and a price may take " +
               roughText(1e-9 * mostBytes) + "; a looser tolerance needs less";
    }

    const char* reasonOf(const Unfit& unfit, const char* tooLarge) {
        switch (unfit.reason) {
        case Unfit::Reason::NotLogLinear:
            return "holds a condition that is not log-linear";
        case Unfit::Reason::DependsOnPath:
            return "depends on the path: a condition, extreme or choice links different dates";
        case Unfit::Reason::Continuous:
            return "monitors a price continuously";
        default:
            return tooLarge;
        }
    }

}
