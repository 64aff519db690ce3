/*! \file
    \brief the steps of a fit: screen the quotes, find the forwards, fit the spline, and report
*/

#ifndef qlmbinary_calibration_chainfit_hpp
#define qlmbinary_calibration_chainfit_hpp

#include <ql_mbinary/calibration/fitsmile.hpp>
#include <ql_mbinary/calibration/parity.hpp>
#include <ql_mbinary/calibration/splinefit.hpp>
#include <ql_mbinary/market/smile.hpp>

namespace QLMBinary::detail {

    struct SurfaceView;

    //! The terms of a fit, as plain numbers.
    struct FitTerms {
        using Delivery = std::function<QuantLib::Date(const QuantLib::Date&)>;

        //! Checks them. Carry runs between the dates on which prices are delivered.
        FitTerms(const SmileTerms& terms, const QuantLib::Date& lastExpiry,
                 const Delivery& delivery = nullptr);

        QuantLib::Date today;
        Carry carry; //!< with zero for what is unknown
        Unknowns unknowns;
        std::vector<DatedDividend> schedule;
        QuantLib::Exercise::Type exercise;
        Origin origin = Origin::Market;
    };

    FittedSmile fitChain(const std::vector<OptionQuote>& quotes, const FitTerms& terms);

    //! Through its pillars. The terms must have the date, the spot and both curves.
    FittedSmile fitSurface(const SurfaceView& surface, const SmileTerms& terms, Integer spotLag,
                           const QuantLib::Calendar& calendar);

    //! Throws for an empty list, or a null date.
    template <class Quote>
    QuantLib::Date lastExpiryOf(const std::vector<Quote>& quotes) {
        QL_REQUIRE(!quotes.empty(), "quotes must hold at least one quote: none given");
        QuantLib::Date last;
        for (Size i = 0; i < quotes.size(); ++i) {
            QL_REQUIRE(quotes[i].expiry != QuantLib::Date(),
                       "the expiry of quote " << i << " must be a date: a null one given");
            last = i == 0 ? quotes[i].expiry : std::max(last, quotes[i].expiry);
        }
        return last;
    }

}

#endif
