/*! \file
    \brief QuantLib's payoffs and exercises, read into the contract language
*/

#ifndef qlmbinary_instruments_payoffterms_hpp
#define qlmbinary_instruments_payoffterms_hpp

#include <ql_mbinary/contracts/contract.hpp>
#include <ql_mbinary/support/exactly.hpp>
#include <ql/exercise.hpp>
#include <ql/option.hpp>
#include <ql/payoff.hpp>
#include <string>
#include <vector>

namespace QLMBinary::detail {

    struct PayoffTerms {
        enum class Kind { Plain, Cash, Asset, Gap, SuperShare, SuperFund };

        //! Throws for any other kind of payoff.
        explicit PayoffTerms(const QuantLib::Payoff* payoff);

        //! Throws unless the payoff is a plain call or put.
        static PayoffTerms plain(const QuantLib::Payoff* payoff);

        Amount on(const Amount& level) const;

        Kind kind = Kind::Plain;
        QuantLib::Option::Type type;
        Real strike, secondStrike = 0.0, cash = 0.0;
    };

    //! The type of a plain call or put, for an option that sets its own strike.
    QuantLib::Option::Type plainType(const QuantLib::Payoff* payoff);

    //! Throws for any other exercise, naming a QuantLib engine that can price it.
    const QuantLib::Date& europeanExpiry(const QuantLib::Exercise* exercise,
                                         const char* alternative = nullptr);

    //! A European or Bermudan exercise, or the two ends of an American one.
    struct ExerciseTerms {
        enum class Payment { AtExercise, AtExpiry };

        //! Throws for an American exercise if \p alternative names an engine that can price it.
        ExerciseTerms(const QuantLib::Exercise& exercise, const char* alternative);

        std::vector<QuantLib::Date> dates; //!< from today on, in order
        Payment payment = Payment::AtExercise;
    };

    //! The dates, which must increase, from today on.
    std::vector<QuantLib::Date> datesToCome(const std::vector<QuantLib::Date>& dates);

    Real requireBarrier(Real level, const std::string& name);

    void requireNoneAfter(const std::vector<QuantLib::Date>& dates, const QuantLib::Date& expiry,
                          const char* name);

}

#endif
