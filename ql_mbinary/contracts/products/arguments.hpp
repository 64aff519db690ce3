/*! \file
    \brief checks and look-ups that the named products share
*/

#ifndef qlmbinary_contracts_products_arguments_hpp
#define qlmbinary_contracts_products_arguments_hpp

#include <ql_mbinary/contracts/description.hpp>
#include <ql_mbinary/contracts/products/underlying.hpp>
#include <vector>

namespace QLMBinary::detail {

    Amount levelOn(const products::Underlying& underlying, const QuantLib::Date& date);
    std::vector<Amount> levelsOn(const products::Underlying& underlying,
                                 const std::vector<QuantLib::Date>& dates);
    std::vector<Amount> levelsOn(const std::vector<products::Underlying>& underlyings,
                                 const QuantLib::Date& date);

    //! The lowest level at any moment; throws unless that follows from the assets' own extremes.
    Amount lowestSince(const products::Underlying& underlying, const QuantLib::Date& start,
                       const QuantLib::Date& end);

    //! Sorted, without repeats; throws if there are none.
    std::vector<QuantLib::Date> distinctDates(std::vector<QuantLib::Date> dates, const char* name);
    //! For dates that have entries beside them, and so cannot be sorted.
    void requireIncreasing(const std::vector<QuantLib::Date>& dates, const char* name);
    void requireSize(Size given, Size expected, const char* name);

    //! The payment date if one is given, else the expiry.
    QuantLib::Date paymentOr(const QuantLib::Date& payment, const QuantLib::Date& expiry);
    //! The highest amount for a call, the lowest for a put.
    Amount mostFavourable(QuantLib::Option::Type type, const std::vector<Amount>& amounts);
    //! The lowest amount for a call, the highest for a put.
    Amount bestStrike(QuantLib::Option::Type type, const std::vector<Amount>& amounts);

}

#endif
