/*! \file
    \brief what a table of local variances is read from
*/

#ifndef qlmbinary_models_localvolatility_surface_hpp
#define qlmbinary_models_localvolatility_surface_hpp

#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>
#include <functional>
#include <utility>

namespace QLMBinary::detail {

    //! A period with no dividend inside, on the knots and on the asset's clock.
    struct Span {
        Time timeAt(Real share) const { return from + share * (to - from); }

        Position first, last;
        Time from, to;
    };

    class Surface {
      public:
        struct Column {
            VarianceTable::ByTime variances; //!< negative where there is an arbitrage
            Size record = 0;                 //!< of what the surface has kept of it
            Size firstShortfall =
                VarianceTable::times; //!< the first that the dividends leave too little
        };

        enum class Probe { Variance, TotalVariance };

        //! The query may throw QuantLib's errors.
        explicit Surface(SurfaceQuery query);
        Surface(const Surface&) = delete;
        Surface& operator=(const Surface&) = delete;
        virtual ~Surface() = default;

        //! What a query has thrown since the last call, unless that named an arbitrage.
        std::shared_ptr<const std::string> takeFailure() { return std::exchange(failure_, {}); }

        //! The knots at which a span must end, beside the dividends.
        virtual std::vector<Position> breaks() const { return {}; }
        //! A single query, which shows how the surface changes with time.
        virtual Real probe(Time t, Real price) const = 0;
        virtual Probe probeKind() const = 0;
        //! At the times of a span's nodes. \p deviation is the scale of the log-price by its end.
        virtual Column column(const Span& span, Real logPrice, Real deviation) = 0;
        //! Says which columns, by cell and price, the table is made of.
        virtual void keep(const std::vector<Span>&, const std::vector<Size>&) {}

      protected:
        SurfaceQuery query_; //!< not a number where the one given throws

      private:
        mutable std::shared_ptr<const std::string> failure_;
    };

    //! A local volatility, taken as it is.
    class SuppliedSurface final : public Surface {
      public:
        explicit SuppliedSurface(SurfaceQuery volatility) : Surface(std::move(volatility)) {}

        Real probe(Time t, Real price) const override {
            const Volatility sigma = query_(t, price);
            return sigma >= 0.0 && sigma < infinity ? square(sigma) : -1.0;
        }
        Probe probeKind() const override { return Probe::Variance; }
        Column column(const Span& span, Real logPrice, Real) override {
            Column result{};
            const Real price = std::exp(logPrice);
            for (Size m = 0; m < VarianceTable::times; ++m)
                result.variances[m] =
                    probe(span.timeAt(gaussRule<VarianceTable::times>().nodes[m]), price);
            return result;
        }
    };

}

#endif
