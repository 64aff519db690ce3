#include <ql_mbinary/methods/method.hpp>
#include <array>

namespace QLMBinary::detail {

    std::string Recipe::text() const {
        static constexpr std::array names = {"closed form",           "line sweep",
                                             "running-extreme sweep", "tensor sweep",
                                             "Genz integration",      "path integration"};
        std::string result;
        // Nearly every contract has a part in closed form, which is not worth naming.
        for (Size m = 1; m < names.size(); ++m)
            if (has(Method(m)))
                result.append(result.empty() ? "" : " + ").append(names[m]);
        return result.empty() ? names[0] : result;
    }

    void Outcome::add(const Estimate& part, Method method) {
        estimate = {estimate.value + part.value, estimate.error + part.error};
        recipe.add(method);
    }

    void Outcome::add(const Outcome& part) {
        estimate = {estimate.value + part.estimate.value, estimate.error + part.estimate.error};
        recipe.methods |= part.recipe.methods;
        recipe.blocks = std::max(recipe.blocks, part.recipe.blocks);
        recipe.workPerBlock += part.recipe.workPerBlock;
        limitSlopes(part.slopes);
        if (adjointToFill() != nullptr)
            adjoint.add(part.adjoint, 1.0);
    }

}
