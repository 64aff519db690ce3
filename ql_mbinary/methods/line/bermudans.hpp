/*! \file
    \brief the Bermudans that approach an American option, by the line sweep
*/

#ifndef qlmbinary_methods_line_bermudans_hpp
#define qlmbinary_methods_line_bermudans_hpp

#include <ql_mbinary/methods/chain/americanterms.hpp>
#include <ql_mbinary/methods/line/linesweep.hpp>
#include <ql_mbinary/methods/refinement/bermudanlimit.hpp>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! The terms and the request must outlive it, and it cannot be moved.
    class BermudansOnLine final : public BermudanLimit {
      public:
        BermudansOnLine(const AmericanTerms& terms, const Request& request);
        BermudansOnLine(const BermudansOnLine&) = delete;
        BermudansOnLine& operator=(const BermudansOnLine&) = delete;

        //! False if the first move is too short for the sweep's derivatives to be of use.
        bool hasGreeks() const { return hasGreeks_; }
        Real headroom() const override { return mostBytes / sweep_->bytesWithDerivatives(); }

      private:
        //! The holder may exercise at each moment, knowing no more than on its date.
        struct Schedule {
            void addDate(Instant at);

            std::vector<Instant> dates;
            std::vector<std::pair<Size, Instant>> moments; //!< by date
        };

        Real layOut(Size density) override;
        Figure value() override;
        Real sweepError() const override { return sweepError_; }

        Schedule scheduleAt(Size density) const;
        Chain chainOnSchedule() const;
        GaussianWalk walkOnSchedule() const;
        //! Derivatives in that walk, restated in the request's own.
        Gradient restated(const Gradient& slopes) const;

        const AmericanTerms& terms_;
        const Request& request_;
        ExerciseDiscounts discounts_;
        bool hasGreeks_;
        Schedule schedule_;
        Chain chain_;
        GaussianWalk walk_;
        std::optional<LineSweep> sweep_;
        Real sweepError_ = 0.0;
    };

}

#endif
