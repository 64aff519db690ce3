#!/usr/bin/env bash
# Lists each include that breaks the layers of docs/architecture.md, and fails if there is one.
set -euo pipefail
cd "$(dirname "$0")/../ql_mbinary"

# The one exception: market/ reads BlackScholesMarket, whose installed header must keep its path.
grep -roE '#include <ql_mbinary/[a-z]+/[a-z]*' -- */ |
    grep -v '^market/.*<ql_mbinary/models/blackscholesmarket$' | awk -F '[/:]' '
    BEGIN {
        split("support math market models contracts graph methods valuation risk calibration instruments books storage", names, " ")
        for (i in names) level[names[i]] = i + 0
        level["pricingengines"] = level["instruments"]
    }
    {
        from = $1; to = $(NF - 1)
        isAnotherMethod = from == "methods" && to == from && $NF != $2 && $NF !~ /^(chain|refinement|method|pathvalues)$/
        # Only model.cpp and readmarket.cpp know which models there are.
        # The PDE takes its steps in a variance from the model, whose leverage is fitted by them.
        isOwnSweep = from == "methods" && $2 == "pde" && $NF == "stochasticvolatility"
        namesModel = !isOwnSweep && to == "models" && $NF ~ /^(blackscholes|localvolatility|stochasticvolatility)$/ &&
                     !(from == to && ($2 == $NF || $2 ~ /^(model|readmarket)\.cpp$/))
        if (level[to] > level[from] || isAnotherMethod || namesModel ||
            (from == "contracts" && to ~ /^(market|models)$/)) {
            print
            failed = 1
        }
    }
    END { exit failed }'
