/*! \file
    \brief quotes that have been screened and put in order
*/

#ifndef qlmbinary_calibration_chain_hpp
#define qlmbinary_calibration_chain_hpp

#include <ql_mbinary/market/quotes.hpp>
#include <ql_mbinary/market/vanillas.hpp>

namespace QLMBinary::detail {

    //! A quote that has not expired.
    /*! A morning's option on an ex-date settles after the dividend, which the model pays at the
        close. So it is one on the price before it, struck higher and for a share of that price.
    */
    struct ListedOption {
        Real sign() const { return Real(quote->type); }
        bool isPrice() const { return quote->unit == OptionQuote::Unit::Price; }
        Real middle() const { return 0.5 * (quote->bid + quote->ask); }

        const OptionQuote* quote;
        Size row;
        Vanilla option;
        Real share; //!< of the price, that fractional dividends leave
        bool isTwoSided;
    };

    struct ListedExpiry {
        QuantLib::Date date;
        Time time;
        std::vector<ListedOption> options; //!< by strike, puts first
    };

    //! Starts the report, in which it notes what cannot be used. The quotes must outlive the
    //! result.
    std::vector<ListedExpiry> screen(const std::vector<OptionQuote>& quotes,
                                     const QuantLib::Date& today, const Carry& carry,
                                     std::vector<FittedQuote>& report);

    //! Calls visit(put, call), by their places, for each strike with two-sided prices of both.
    template <class Visitor>
    void forEachPair(const ListedExpiry& expiry, const Visitor& visit) {
        const std::vector<ListedOption>& options = expiry.options;
        for (Size i = 0, put = options.size(); i < options.size(); ++i) {
            if (!options[i].isTwoSided || !options[i].isPrice())
                continue;
            if (options[i].sign() < 0.0)
                put = i;
            else if (put < i && options[put].option.strike == options[i].option.strike)
                visit(put, i);
        }
    }

}

#endif
