/*! \file
    \brief numbers that depend on fixings
*/

#ifndef qlmbinary_contracts_amount_hpp
#define qlmbinary_contracts_amount_hpp

#include <ql_mbinary/contracts/handle.hpp>
#include <ql_mbinary/support/assetkey.hpp>
#include <ql_mbinary/types.hpp>
#include <ql/time/date.hpp>
#include <iosfwd>
#include <utility>
#include <vector>

namespace QLMBinary {

    //! A number that is known once its fixings are.
    class Amount : public detail::ExpressionHandle {
      public:
        //! A constant.
        Amount(Real value = 0.0);
        //! \cond
        explicit Amount(detail::ExpressionPtr expression)
        : ExpressionHandle(std::move(expression)) {}
        //! \endcond
    };

    //! Price of an asset on a date. Assets are numbered from 0, in the order of the processes.
    Amount fixing(AssetKey asset, const QuantLib::Date& date);
    //! Mean of an asset's fixings; a repeated date counts each time.
    Amount arithmeticAverage(AssetKey asset, const std::vector<QuantLib::Date>& dates);

    //! Geometric mean of an asset's fixings; a repeated date counts each time.
    Amount geometricAverage(AssetKey asset, const std::vector<QuantLib::Date>& dates);
    //! Exponential of the mean log-price over a window, every calendar day weighing the same.
    Amount continuousGeometricAverage(AssetKey asset, const QuantLib::Date& start,
                                      const QuantLib::Date& end);

    //! The lowest price of an asset at any moment of a window, both ends included.
    Amount continuousMinimum(AssetKey asset, const QuantLib::Date& start,
                             const QuantLib::Date& end);

    //! The highest price of an asset at any moment of a window, both ends included.
    Amount continuousMaximum(AssetKey asset, const QuantLib::Date& start,
                             const QuantLib::Date& end);

    //! \name Arithmetic on amounts
    //@{
    Amount operator+(const Amount& a, const Amount& b);
    Amount operator-(const Amount& a, const Amount& b);
    Amount operator*(const Amount& a, const Amount& b);
    Amount operator/(const Amount& a, const Amount& b);
    Amount operator-(const Amount& a);
    Amount& operator+=(Amount& a, const Amount& b);
    Amount& operator-=(Amount& a, const Amount& b);
    Amount& operator*=(Amount& a, const Amount& b);
    Amount& operator/=(Amount& a, const Amount& b);
    Amount pow(const Amount& base, Real exponent);
    //! The natural logarithm, of an amount that cannot be negative.
    Amount log(const Amount& a);
    Amount max(const Amount& a, const Amount& b);
    Amount min(const Amount& a, const Amount& b);
    //@}

    //! The largest of one or more amounts.
    Amount maxOf(const std::vector<Amount>& amounts);
    //! The smallest of one or more amounts.
    Amount minOf(const std::vector<Amount>& amounts);
    //! The k-th largest amount, counting from 1.
    Amount kthLargest(Size k, const std::vector<Amount>& amounts);

    //! Writes the amount as source text.
    std::ostream& operator<<(std::ostream& out, const Amount& amount);

}

#endif
