/*! \file
    \brief structured notes
*/

#ifndef qlmbinary_contracts_products_notes_hpp
#define qlmbinary_contracts_products_notes_hpp

#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::products {

    //! The term sheet of an autocallable. Levels are in the underlying's units, 1 being par.
    struct AutocallTerms {
        //! Whether a missed coupon is lost, or paid with the next one.
        enum class Coupons { WithoutMemory, WithMemory };

        //! Whether the note is called at its call level, or when that is cheapest for the issuer.
        enum class Caller { Level, Issuer };
        //! Whether the knock-in is monitored on knockInDates, or at every moment from knockInStart.
        enum class Watch { OnDates, Continuous };

        //! One observation date.
        struct Observation {
            QuantLib::Date date;    //!< of the fixing
            Real callLevel = 1.0;   //!< called at or above this; QL_MAX_REAL for no call
            Real callPremium = 0.0; //!< paid with the notional when called, as a fraction of it
            Real couponLevel = 0.0; //!< the coupon is earned at or above this
            Real coupon = 0.0;      //!< as a fraction of the notional
            QuantLib::Date payment = QuantLib::Date(); //!< the date itself if null
        };

        Real notional = 100.0;                    //!< repaid when called, or at maturity
        std::vector<Observation> observations;    //!< by increasing date; the last is maturity
        Coupons coupons = Coupons::WithoutMemory; //!< see Coupons
        Real knockInLevel = 0.0;                  //!< knocked in strictly below this
        std::vector<QuantLib::Date> knockInDates; //!< maturity alone if empty
        Real putStrike = 1.0; //!< once knocked in, the note repays level / putStrike, at most par
        /*! An issuer decides on each observation date whose callLevel is not QL_MAX_REAL, and
            pays on its payment date; at maturity, only if the premium is negative. Alternative 0
            of that choice goes on, and 1 calls. */
        Caller caller = Caller::Level;
        //! Continuous monitoring needs an asset, a performance, or the worst of several.
        Watch knockInWatch = Watch::OnDates;
        //! Of continuous monitoring, which ends at maturity.
        QuantLib::Date knockInStart = QuantLib::Date();
        //! A snowball's coupon at maturity, if it is neither called nor knocked in; as a fraction
        //! of the notional.
        Real bonusCoupon = 0.0;
    };

    //! An autocallable or a callable note, usually on worstOf() several performance().
    Contract autocallable(const Underlying& underlying, const AutocallTerms& terms);

    //! The autocallable is called on its i-th observation, counting from 0; by its level only.
    Condition calledOn(Size i, const Underlying& underlying, const AutocallTerms& terms);

    //! Fixed coupons, and the notional less a put struck at par that knocks in on touching.
    /*! The underlying is a performance, and the coupon a fraction of the notional. The note
        matures on the last coupon date.
    */
    Contract barrierReverseConvertible(const Underlying& underlying, Real notional, Real coupon,
                                       const std::vector<QuantLib::Date>& couponDates, Real barrier,
                                       const std::vector<QuantLib::Date>& barrierDates);

    //! The same, with the barrier monitored at every moment from a start to maturity.
    /*! The underlying must be a performance, or the worst of several. */
    Contract continuousBarrierReverseConvertible(const Underlying& underlying, Real notional,
                                                 Real coupon,
                                                 const std::vector<QuantLib::Date>& couponDates,
                                                 Real barrier, const QuantLib::Date& barrierStart);

    //! Pays the coupon times the share of dates on which the underlying is in the closed range.
    Contract rangeAccrual(const Underlying& underlying, Real coupon, Real lower, Real upper,
                          const std::vector<QuantLib::Date>& dates,
                          const QuantLib::Date& payment = QuantLib::Date());

    //! Pays the coupon on each date that is in the money, until it has been paid so many times.
    Contract targetRedemption(QuantLib::Option::Type type, const Underlying& underlying,
                              Real strike, Real coupon, Size mostCoupons,
                              const std::vector<QuantLib::Date>& dates);

}

#endif
