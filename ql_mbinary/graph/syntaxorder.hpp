/*! \file
    \brief a syntax tree as a flat list, operands first
*/

#ifndef qlmbinary_graph_syntaxorder_hpp
#define qlmbinary_graph_syntaxorder_hpp

#include <ql_mbinary/contracts/expression.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    //! Lists each shared expression once, without recursion.
    class SyntaxOrder {
      public:
        struct Entry {
            const Expression* expression;
            std::uint32_t firstOperand;
            //! Used once, by a sum, product or extreme of the same kind, which takes its operands.
            bool isAbsorbed = false;
        };

        explicit SyntaxOrder(const Expression& root);

        const std::vector<Entry>& entries() const { return entries_; }
        Size operand(Size entry, Size i) const {
            return operands_[entries_[entry].firstOperand + i];
        }

        //! For each entry, the first that is written the same.
        std::vector<Size> firstEquals() const;
        //! Those first entries, in the order in which the contract prints them.
        std::vector<Size> asWritten(const std::vector<Size>& firstEquals) const;

      private:
        void markAbsorbed();

        std::vector<Entry> entries_;
        std::vector<std::uint32_t> operands_;
    };

}

#endif
