/*! \file
    \brief the quotes that an implied surface was made of, found from its values alone
*/

#ifndef qlmbinary_calibration_pillars_hpp
#define qlmbinary_calibration_pillars_hpp

#include <ql_mbinary/market/carry.hpp>
#include <ql_mbinary/market/quotes.hpp>
#include <ql_mbinary/market/snapshot/surfaces.hpp>

namespace QLMBinary::detail {

    //! QuantLib's surfaces do not show their pillars, but are polynomials between them.
    /*! Where a surface is not, or has too few, a grid of dates and strikes stands in. The
        volatilities are restated on Actual/365.
    */
    std::vector<OptionQuote> quotesOf(const SurfaceView& surface, const Carry& carry,
                                      const QuantLib::Date& today, const QuantLib::Date& last);

}

#endif
