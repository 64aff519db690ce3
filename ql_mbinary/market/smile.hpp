/*! \file
    \brief a fitted smile as plain numbers, and how it moves with its quotes, its curves and its
   spot
*/

#ifndef qlmbinary_market_smile_hpp
#define qlmbinary_market_smile_hpp

#include <ql_mbinary/market/impliedsurface.hpp>
#include <ql_mbinary/market/quotes.hpp>
#include <ql_mbinary/market/shock.hpp>
#include <ql_mbinary/market/snapshot/hat.hpp>
#include <ql_mbinary/market/vanillas.hpp>
#include <ql_mbinary/support/lazy.hpp>

namespace QLMBinary::detail {

    //! The options that a spline was fitted to, in order of time.
    struct FittedOptions {
        std::vector<Vanilla> options;
        std::vector<Real> weights; //!< of their squared misses, in volatility
        std::vector<Size> rows;    //!< in the report
    };

    //! All that is stored of a smile. The rest follows from it.
    struct SmileRecord {
        QuantLib::Date today;
        Carry carry;
        std::vector<DatedDividend> schedule; //!< as it was given
        VolatilitySpline spline;
        FittedOptions fitted;
        std::shared_ptr<const std::vector<FittedQuote>> report;
        std::vector<std::string> warnings;
    };

    //! It never changes, and threads may share it.
    class Smile {
      public:
        using Coefficients = std::vector<Real>;

        explicit Smile(SmileRecord record) : record_(std::move(record)) {}

        const SmileRecord& record() const { return record_; }
        const Carry& carry() const { return record_.carry; }
        const VolatilitySpline& spline() const { return record_.spline; }
        Time timeOf(const QuantLib::Date& date) const {
            return QuantLib::daysBetween(record_.today, date) / daysPerYear;
        }

        //! Before the first hours, the smile is the one that they end with.
        ImpliedSurface::Section section(Time t) const;
        Volatility localVolatility(Time t, Real price) const;

        /*! \name Derivatives of the fit
            They solve the normal equations of its last step, and need no other fit. Each is by
           fitted option.
        */
        //@{
        //! Of a value with this gradient, in each implied volatility.
        std::vector<Real> quoteVegas(const Coefficients& gradient) const;
        //! Per unit of a change of the carry.
        struct CarryEffect {
            std::vector<Real> undoing; //!< the change of the volatilities that keeps them as quoted
            std::vector<Real> ofLogForwards;
        };
        //! Of a shift of the zero rates, by days.
        CarryEffect effectOfRates(const Hat& inDays) const;
        CarryEffect effectOfDividend(const Carry::Dividend& change) const;
        //@}

        //! \name Scenarios
        //@{
        std::shared_ptr<const Smile> shifted(Volatility shift) const {
            return shocked({1.0, shift}, 0.0);
        }
        //! Its quotes' volatilities move by the shock and no more, under a carry that has moved
        //! too. The spot stays.
        std::shared_ptr<const Smile> shocked(const AssetShock& shock, Rate rateShift) const;
        //! Its local volatility from a later date on. It serves for prices alone.
        std::shared_ptr<const Smile> rolledTo(const QuantLib::Date& date) const;
        //! The dynamics must hold implied volatilities.
        std::shared_ptr<const Smile> movedTo(Real spot, SmileDynamics dynamics) const;
        //! The splines at two spots, a step above and below in the logarithm.
        struct Neighbours {
            Real step;
            VolatilitySpline up, down;
        };
        const Neighbours& neighbours(SmileDynamics dynamics) const;
        //@}

      private:
        struct NormalEquations {
            Jacobian jacobian;
            Cholesky factor;
        };
        const NormalEquations& normalEquations() const;
        //! For a carry that has moved by a small step.
        std::shared_ptr<CarryEffect> effectOf(const Carry& moved, Real step) const;

        SmileRecord record_;
        Lazy<ImpliedSurface> surface_;
        Lazy<NormalEquations> normalEquations_;
        Lazy<std::vector<Volatility>> volatilities_;
        //! A book asks for the same buckets and dividends of each trade.
        Memo<std::array<Real, 3>, CarryEffect, 64> byRates_, byDividend_;
        Lazy<Neighbours> byStrike_, byMoneyness_;
        //! A book prices all its trades on one scenario before the next.
        Memo<std::pair<Real, SmileDynamics>, Smile, 2> moved_;
        Memo<std::array<Real, 4>, Smile, 4> shocked_;
    };

}

#endif
