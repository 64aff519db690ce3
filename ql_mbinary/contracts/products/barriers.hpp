/*! \file
    \brief discrete barriers on any contract
*/

#ifndef qlmbinary_contracts_products_barriers_hpp
#define qlmbinary_contracts_products_barriers_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::products {

    //! A barrier and the dates on which it is monitored. Touching it is a breach.
    /*! The underlying may be another asset than the contract's, or the best or worst of several. */
    class Monitoring {
      public:
        //! Any condition on each date; the dates must increase.
        Monitoring(std::vector<QuantLib::Date> dates, std::vector<Condition> breaches);

        //! Breached at or below the level. The dates may come in any order.
        static Monitoring down(const Underlying& underlying, Real level,
                               const std::vector<QuantLib::Date>& dates);
        //! Breached at or above the level.
        static Monitoring up(const Underlying& underlying, Real level,
                             const std::vector<QuantLib::Date>& dates);
        //! Breached at or beyond either level.
        static Monitoring outside(const Underlying& underlying, Real lower, Real upper,
                                  const std::vector<QuantLib::Date>& dates);

        //! \name A level for each date
        //@{
        static Monitoring down(const Underlying& underlying, const std::vector<Real>& levels,
                               const std::vector<QuantLib::Date>& dates);
        static Monitoring up(const Underlying& underlying, const std::vector<Real>& levels,
                             const std::vector<QuantLib::Date>& dates);
        static Monitoring outside(const Underlying& underlying, const std::vector<Real>& lower,
                                  const std::vector<Real>& upper,
                                  const std::vector<QuantLib::Date>& dates);
        //@}

        //! In increasing order.
        const std::vector<QuantLib::Date>& dates() const { return dates_; }
        //! Breached on any date.
        Condition breached() const;
        //! Breached on the i-th date, and on none before.
        Condition firstBreachedOn(Size i) const;
        //! Pays the amount on the date of the first breach: the usual rebate of a knock-out.
        Contract rebateAtBreach(Real amount) const;

      private:
        std::vector<QuantLib::Date> dates_;
        std::vector<Condition> breaches_;
    };

    //! The contract if the barrier is never breached, otherwise the rebate.
    Contract knockOut(const Monitoring& monitoring, const Contract& contract,
                      const Contract& rebate = Contract());
    //! The contract if the barrier is breached, otherwise the rebate.
    Contract knockIn(const Monitoring& monitoring, const Contract& contract,
                     const Contract& rebate = Contract());

}

#endif
