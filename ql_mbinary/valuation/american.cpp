#include <ql_mbinary/valuation/american.hpp>
#include <ql_mbinary/methods/line/american.hpp>
#include <ql_mbinary/methods/pde/american.hpp>
#include <ql/errors.hpp>

namespace QLMBinary::detail {

    Outcome valueAmerican(const AmericanTerms& terms, const Request& request) {
        if (request.offers(Capability::ExactWalk))
            return valueAmericanOnWalk(terms, request);
        QL_REQUIRE(request.offers(Capability::Diffusions),
                   "the asset of an American option must follow a diffusion of its price alone: "
                   "a model with more state given");
        return valueAmericanByPde(terms, request);
    }

}
