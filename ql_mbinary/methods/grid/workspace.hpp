/*! \file
    \brief the arrays of a sweep, and what its steps share
*/

#ifndef qlmbinary_methods_grid_workspace_hpp
#define qlmbinary_methods_grid_workspace_hpp

#include <ql_mbinary/methods/grid/layout.hpp>
#include <memory>
#include <vector>

namespace QLMBinary::detail {

    //! Hands out arrays and takes them back, since fresh memory costs as much as a pass over it.
    class ArrayPool {
      public:
        struct Return {
            void operator()(Real* array) const;

            ArrayPool* pool;
        };
        //! Not initialised.
        using Array = std::unique_ptr<Real, Return>;

        explicit ArrayPool(Size size) : size_(size) {}
        ArrayPool(const ArrayPool&) = delete;
        ArrayPool& operator=(const ArrayPool&) = delete;
        ~ArrayPool();

        Array take();

      private:
        Size size_;
        std::vector<Real*> free_;
        Size taken_ = 0;
    };

    struct Workspace {
        Workspace(const Network& network, const GridLayout& layout, const GaussianWalk& walk)
        : network(network), layout(layout), walk(walk), pool(layout.largest),
          expected(network.functions.size()), gradients(network.functions.size()) {}

        //! The terms with their cells measured from a value function's origin.
        GridTerms centred(GridTerms terms, const ValueFunction& function) const;
        //! Whether the layout of a value function found that it needs a later one.
        bool reads(Size function, Size later) const;
        //! Applies maps to an array, and adds the result to another, made if there is none.
        void addMapped(const AxisMaps& maps, const Real* from, ArrayPool::Array& to);

        const Network& network;
        const GridLayout& layout;
        const GaussianWalk& walk;
        ArrayPool pool;
        //! By value function: its expectation over its move, and the price's gradient in that.
        std::vector<ArrayPool::Array> expected, gradients;
    };

    AxisMaps transposed(const AxisMaps& maps);

}

#endif
