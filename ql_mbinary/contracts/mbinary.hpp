/*! \file
    \brief Skipper and Buchen's M-binary
*/

#ifndef qlmbinary_contracts_mbinary_hpp
#define qlmbinary_contracts_mbinary_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql/math/array.hpp>
#include <ql/math/matrix.hpp>
#include <vector>

namespace QLMBinary {

    //! Pays a product of powers of fixings, if other such products are above or below their levels.
    /*! In the notation of Skipper and Buchen (2003) the payoff is X^alpha 1(S X^A > S a). There
        may be more conditions than fixings, or none.
    */
    class MBinary {
      public:
        //! An entry of X.
        struct Fixing {
            Size asset;          //!< numbered from 0
            QuantLib::Date date; //!< of the fixing, or of the end of the average
            //! If set, the entry is the continuous geometric average from this date.
            QuantLib::Date averagedFrom = QuantLib::Date();
        };
        //! An entry of S. The paper's +1 and -1 are Above and Below, which are strict.
        enum class Side { Above, Below, NotBelow, NotAbove };

        //! The arguments are X, alpha, A (a row for each condition), a, S and the payment date.
        MBinary(std::vector<Fixing> fixings, QuantLib::Array payoffPowers,
                QuantLib::Matrix conditionPowers, QuantLib::Array levels, std::vector<Side> sides,
                const QuantLib::Date& paymentDate);

        //! \name Inspectors
        //@{
        const std::vector<Fixing>& fixings() const { return fixings_; }
        const QuantLib::Array& payoffPowers() const { return payoffPowers_; }
        const QuantLib::Matrix& conditionPowers() const { return conditionPowers_; }
        const QuantLib::Array& levels() const { return levels_; }
        const std::vector<Side>& sides() const { return sides_; }
        const QuantLib::Date& paymentDate() const { return paymentDate_; }
        //@}

        //! The same payoff in the contract language.
        operator Contract() const;

      private:
        std::vector<Fixing> fixings_;
        QuantLib::Array payoffPowers_;
        QuantLib::Matrix conditionPowers_;
        QuantLib::Array levels_;
        std::vector<Side> sides_;
        QuantLib::Date paymentDate_;
    };

}

#endif
