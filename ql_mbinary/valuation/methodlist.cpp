#include <ql_mbinary/valuation/methodlist.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/methods/closedform/singlechoice.hpp>
#include <ql_mbinary/methods/line/line.hpp>
#include <ql_mbinary/methods/pde/localline.hpp>
#include <ql_mbinary/methods/paths/localpaths.hpp>
#include <ql_mbinary/methods/line/runningextreme.hpp>
#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/grid/grid.hpp>
#include <ql_mbinary/methods/sums/sums.hpp>
#include <ql_mbinary/methods/target/targetsweep.hpp>
#include <string>
#include <string_view>

namespace QLMBinary::detail {

    const MethodList& allMethods() {
        static const MethodList methods{
            &closedForm,     &singleChoice,        &factorIntegration, &averageSweep,
            &lineSweep,      &runningExtremeSweep, &targetSweep,       &gridSweep,
            &wideClosedForm, &thinnedPaths,        &pathIntegration,   &genzIntegration,
            &localLineSweep, &localPaths,
        };
        return methods;
    }

    std::string methodsText(const Recipe& recipe) {
        std::string text;
        // Nearly every contract has a part in closed form, which is not worth naming.
        for (const Method* method : allMethods())
            if (recipe.has(*method) && std::string_view(method->name) != closedForm.name)
                text.append(text.empty() ? "" : " + ").append(method->name);
        // An American option's methods are on no list.
        return !text.empty()            ? text
               : recipe.methods.empty() ? closedForm.name
                                        : recipe.methods[0]->name;
    }

}
