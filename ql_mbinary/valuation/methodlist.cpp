#include <ql_mbinary/valuation/methodlist.hpp>
#include <ql_mbinary/methods/closedform/closedform.hpp>
#include <ql_mbinary/methods/closedform/logmoments.hpp>
#include <ql_mbinary/methods/closedform/singlechoice.hpp>
#include <ql_mbinary/methods/line/line.hpp>
#include <ql_mbinary/methods/pde/pde.hpp>
#include <ql_mbinary/methods/paths/steppedpaths.hpp>
#include <ql_mbinary/methods/line/runningextreme.hpp>
#include <ql_mbinary/methods/paths/paths.hpp>
#include <ql_mbinary/methods/grid/grid.hpp>
#include <ql_mbinary/methods/paths/regression/regression.hpp>
#include <ql_mbinary/methods/refinement/bermudanlimit.hpp>
#include <ql_mbinary/methods/sums/sums.hpp>
#include <ql_mbinary/methods/target/targetsweep.hpp>
#include <string>
#include <string_view>

namespace QLMBinary::detail {

    const MethodList& allMethods() {
        static const MethodList methods{
            &closedForm,      &logMoments,     &singleChoice,        &factorIntegration,
            &averageSweep,    &lineSweep,      &runningExtremeSweep, &targetSweep,
            &gridSweep,       &wideClosedForm, &thinnedPaths,        &pathIntegration,
            &genzIntegration, &pdeSweep,       &steppedPaths,
        };
        return methods;
    }

    const Decider& deciderFor(const Request& request) {
        static const Decider byConvolution{lineSweep, decide, 1e-10},
            byPde{pdeSweep, decideByPde, 1e-8};
        return request.offers(byConvolution.method.needs) ? byConvolution : byPde;
    }

    std::string improveInTails(const Task& task, Outcome& outcome) {
        // Of each probability, absolute and relative: all that its integration can give.
        constexpr BoxAccuracy finest{2e-15, 1e-12};
        if (task.part.node().hasChoice || !task.request.offers(closedForm.needs))
            return {};
        try {
            Outcome tail = termByTerm(task.part.graph, fewTerms(task.part), task.request, finest);
            if (tail.estimate.error < outcome.estimate.error)
                outcome = std::move(tail);
            return {};
        } catch (const Unfit& unfit) {
            return std::string("\n  no finer method: the contract ") +
                   reasonOf(unfit, "multiplies out into too many M-binaries");
        }
    }

    std::string methodsText(const Recipe& recipe) {
        std::string text;
        // Nearly every contract has a part in closed form, which is not worth naming.
        for (const Method* method : allMethods())
            if (recipe.has(*method) && std::string_view(method->name) != closedForm.name)
                text.append(text.empty() ? "" : " + ").append(method->name);
        if (recipe.has(regression))
            text = regression.name + (" + " + text);
        // An American option's methods are on no list.
        if (!recipe.bermudans.empty())
            return bermudanLimit.name + (text.empty() ? "" : " + " + text);
        return !text.empty()            ? text
               : recipe.methods.empty() ? closedForm.name
                                        : recipe.methods[0]->name;
    }

}
