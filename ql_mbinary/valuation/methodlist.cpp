#include <ql_mbinary/valuation/methodlist.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/methods/closedform/singlechoice.hpp>
#include <ql_mbinary/methods/line/line.hpp>
#include <ql_mbinary/methods/line/runningextreme.hpp>
#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/tensor/tensor.hpp>
#include <string>
#include <string_view>

namespace QLMBinary::detail {

    const MethodList& allMethods() {
        static const MethodList methods{
            &closedForm,  &singleChoice,   &lineSweep,       &runningExtremeSweep,
            &tensorSweep, &wideClosedForm, &pathIntegration, &genzIntegration,
        };
        return methods;
    }

    std::string methodsText(const Recipe& recipe) {
        std::string text;
        // Nearly every contract has a part in closed form, which is not worth naming.
        for (const Method* method : allMethods())
            if (recipe.has(*method) && std::string_view(method->name) != closedForm.name)
                text.append(text.empty() ? "" : " + ").append(method->name);
        return text.empty() ? closedForm.name : text;
    }

}
