/*! \file
    \brief payments, conditions on them, and the holder's choices
*/

#ifndef qlmbinary_contracts_contract_hpp
#define qlmbinary_contracts_contract_hpp

#include <ql_mbinary/contracts/condition.hpp>
#include <utility>
#include <vector>

namespace QLMBinary {

    //! What its holder receives, and when. Immutable, and independent of any market.
    class Contract : public detail::ExpressionHandle {
      public:
        //! Pays nothing.
        Contract();
        //! \cond
        explicit Contract(detail::ExpressionPtr expression)
        : ExpressionHandle(std::move(expression)) {}
        //! \endcond

        //! Date of the last payment or choice; null if there is none.
        QuantLib::Date maturityDate() const;
    };

    //! Pays an amount, on or after its last fixing.
    Contract pay(const Amount& amount, const QuantLib::Date& date);

    //! One contract or the other; the condition must be known by their first payment or choice.
    Contract when(const Condition& condition, const Contract& then,
                  const Contract& otherwise = Contract());

    //! On the given date, the holder takes the most valuable alternative.
    /*! No alternative may pay before that date. A sweep prices a choice on a few assets that
     * depends on earlier fixings only through conditions. Any other is priced by regression, to
     * fewer digits.
     */
    Contract choose(const QuantLib::Date& date, const std::vector<Contract>& alternatives);

    //! American exercise: the holder may take the gain at any moment of a period, or let it lapse.
    /*! The gain's fixings on \p end stand for the prices at that moment, and any others must be
        known by \p start. Record an exercise as alternative 1 on its date.
    */
    Contract anytime(const Amount& gain, const QuantLib::Date& start, const QuantLib::Date& end);

    //! \name Portfolios
    //@{
    Contract operator+(const Contract& a, const Contract& b);
    Contract operator-(const Contract& a, const Contract& b);
    Contract operator-(const Contract& a);
    Contract operator*(Real quantity, const Contract& contract);
    Contract operator*(const Contract& contract, Real quantity);
    Contract& operator+=(Contract& a, const Contract& b);
    Contract& operator-=(Contract& a, const Contract& b);
    //@}

    //! The whole contract as source text, up to a million characters.
    std::string sourceText(const Contract& contract);

    //! Writes the source text; or a few lines of terms, for a long contract of named products.
    std::ostream& operator<<(std::ostream& out, const Contract& contract);

}

#endif
