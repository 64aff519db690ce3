/*! \file
    \brief from a graph to a program that evaluates it on a block of paths
*/

#ifndef qlmbinary_methods_paths_compiler_hpp
#define qlmbinary_methods_paths_compiler_hpp

#include <ql_mbinary/graph/graph.hpp>
#include <ql_mbinary/methods/paths/assembler.hpp>
#include <ql_mbinary/methods/paths/pathgenerator.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! The steps and drivers that the nodes read.
    Selection selectionOf(const Graph& graph, const std::vector<NodeId>& nodes);

    //! What the inputs of a program stand for.
    /*! They are the selected rows of the walk less its mean, then the discounts. */
    struct PathInputs {
        const Selection& selection;
        const GaussianWalk& walk;
        //! Decides conditions that have no variance; null if the walk does not describe the paths.
        const GaussianWalk* base;
        //! By row. The program averages over a standard normal multiple of it, in closed form.
        const std::vector<Real>& shift;
    };

    //! Their records and registers would fill the memory.
    constexpr Size mostInstructions = 20000000;
    constexpr const char* tooManyInstructions =
        "is too large: its paths need more than 20 million operations each";

    //! Throws Unfit if the average has no closed form, or needs more than so many instructions.
    Program compile(Graph& graph, const Nodes& roots, const PathInputs& inputs, Size most,
                    Assembler::Registers registers);

}

#endif
