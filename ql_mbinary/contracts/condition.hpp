/*! \file
    \brief statements about fixings
*/

#ifndef qlmbinary_contracts_condition_hpp
#define qlmbinary_contracts_condition_hpp

#include <ql_mbinary/contracts/amount.hpp>
#include <utility>
#include <vector>

namespace QLMBinary {

    //! True or false once its fixings are known. Amounts within rounding of each other are equal.
    class Condition : public detail::ExpressionHandle {
      public:
        //! \cond
        explicit Condition(detail::ExpressionPtr expression)
        : ExpressionHandle(std::move(expression)) {}
        //! \endcond
    };

    //! \name Comparisons and logic
    //@{
    Condition operator<(const Amount& a, const Amount& b);
    Condition operator<=(const Amount& a, const Amount& b);
    Condition operator>(const Amount& a, const Amount& b);
    Condition operator>=(const Amount& a, const Amount& b);
    Condition operator&&(const Condition& a, const Condition& b);
    Condition operator||(const Condition& a, const Condition& b);
    Condition operator!(const Condition& a);
    //@}

    //! True if there are none.
    Condition allOf(const std::vector<Condition>& conditions);
    //! False if there are none.
    Condition anyOf(const std::vector<Condition>& conditions);
    //! True if k or more of the conditions hold.
    Condition atLeast(Size k, const std::vector<Condition>& conditions);

    //! One if the condition holds, otherwise zero.
    Amount indicator(const Condition& condition);

    //! Writes the condition as source text.
    std::ostream& operator<<(std::ostream& out, const Condition& condition);

}

#endif
