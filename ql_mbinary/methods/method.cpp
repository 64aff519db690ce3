#include <ql_mbinary/methods/method.hpp>
#include <ql/errors.hpp>
#include <algorithm>
#include <cmath>

namespace QLMBinary::detail {

    bool Recipe::has(const Method& method) const {
        return std::find(methods.begin(), methods.end(), &method) != methods.end();
    }

    bool Recipe::isSampled() const {
        return std::any_of(methods.begin(), methods.end(),
                           [](const Method* m) { return m->accuracy == Accuracy::Sampled; });
    }

    Outcome::Outcome(const Request& request)
    : coverage(request.greeks == Request::Greeks::Wanted ? Coverage::AllGreeks
                                                         : Coverage::NotTried),
      adjoint(coverage == Coverage::AllGreeks ? request.walk.zeros() : GaussianWalk()) {}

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
        limitCoverage(part.coverage);
        if (adjointToFill() != nullptr)
            adjoint.add(part.adjoint, 1.0);
    }

    const Growth& Task::growth() const {
        if (!growth_) {
            growth_ = measureGrowth(part.graph, part.nodes, request.base);
            // The size of a quotient of sums says little, and such a part is judged by its paths.
            QL_REQUIRE(!std::isnan(growth_->scale) &&
                           (growth_->scale < 1e290 || part.node().seemsNotLogLinear),
                       "the terms of a contract must have finite means: they come out as "
                           << growth_->scale);
        }
        return *growth_;
    }

    const char* reasonOf(const Unfit& unfit, const char* tooLarge) {
        switch (unfit.reason) {
        case Unfit::Reason::NotLogLinear:
            return "holds a condition that is not log-linear";
        case Unfit::Reason::DependsOnPath:
            return "depends on the path: a condition, extreme or choice links different dates";
        default:
            return tooLarge;
        }
    }

}
