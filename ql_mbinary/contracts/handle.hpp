/*! \file
    \brief the shared, immutable tree behind amounts, conditions and contracts
*/

#ifndef qlmbinary_contracts_handle_hpp
#define qlmbinary_contracts_handle_hpp

#include <memory>
#include <utility>

namespace QLMBinary::detail {

    struct Expression;
    using ExpressionPtr = std::shared_ptr<const Expression>;

    //! Copies are cheap. There is no move, so that no handle is ever empty.
    class ExpressionHandle {
      public:
        ExpressionHandle(const ExpressionHandle&) = default;
        ExpressionHandle& operator=(const ExpressionHandle&) = default;
        ~ExpressionHandle() = default;

      protected:
        explicit ExpressionHandle(ExpressionPtr expression) : expression_(std::move(expression)) {}

      private:
        friend struct Expression;
        ExpressionPtr expression_;
    };

}

#endif
