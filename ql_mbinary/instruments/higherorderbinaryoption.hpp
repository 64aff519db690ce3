/*! \file
    \brief O and Kim's binaries of any order
*/

#ifndef qlmbinary_instruments_higherorderbinaryoption_hpp
#define qlmbinary_instruments_higherorderbinaryoption_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql/option.hpp>
#include <vector>

namespace QLMBinary {

    //! Pays on its last date, if the asset was on the right side of a level on every date.
    /*! \test Checked against Theorem 1 of O and Kim (2013), up-down parity and Monte Carlo. */
    class HigherOrderBinaryOption : public MBinaryOption {
      public:
        //! What is paid: the asset, 1, or the last sign times the asset less the strike.
        enum class Type { Asset, Bond, Q };

        /*! The order is the number of dates, which must increase. A call sign asks for the asset
            strictly above its level, and a put sign strictly below. Only a Q binary has a strike;
            it is the last level if left out.
        */
        HigherOrderBinaryOption(Type type, const std::vector<QuantLib::Date>& dates,
                                const std::vector<Real>& levels,
                                const std::vector<QuantLib::Option::Type>& signs,
                                Real strike = QuantLib::Null<Real>(),
                                const QuantLib::TimeSeries<Real>& pastFixings = {});
    };

}

#endif
