/*! \file
    \brief QuantLib's payoffs and exercises, read into the contract language
*/

#ifndef qlmbinary_instruments_payoffterms_hpp
#define qlmbinary_instruments_payoffterms_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql/exercise.hpp>
#include <ql/option.hpp>

namespace QLMBinary::detail {

    struct PayoffTerms {
        enum class Kind { Plain, Cash, Asset, Gap, SuperShare, SuperFund };

        //! Throws for any other kind of payoff.
        explicit PayoffTerms(const QuantLib::Payoff* payoff);

        Amount on(const Amount& level) const;
        //! Throws unless the payoff is a plain call or put.
        const PayoffTerms& plain() const;

        Kind kind = Kind::Plain;
        QuantLib::Option::Type type;
        Real strike, secondStrike = 0.0, cash = 0.0;
        const QuantLib::Payoff* source;
    };

    //! Throws for any other exercise, naming the QuantLib engine that can price it, if there is
    //! one.
    const QuantLib::Date& europeanExpiry(const QuantLib::Exercise* exercise,
                                         const char* alternative = nullptr);

    //! The European or Bermudan dates from today on, in order; throws for an American exercise.
    std::vector<QuantLib::Date> exerciseDates(const QuantLib::Exercise& exercise,
                                              const char* alternative);

    void requireNoneAfter(const std::vector<QuantLib::Date>& dates, const QuantLib::Date& expiry,
                          const char* name);

}

#endif
