/*! \file
    \brief the local variance of an implied surface, and how it moves with the market
*/

#ifndef qlmbinary_models_localvolatility_dupire_hpp
#define qlmbinary_models_localvolatility_dupire_hpp

#include <ql_mbinary/market/snapshot/hat.hpp>
#include <ql_mbinary/models/localvolatility/exdates.hpp>
#include <ql_mbinary/support/lazy.hpp>
#include <deque>
#include <map>

namespace QLMBinary::detail {

    //! Dupire's formula in the total variance w and the log-strike x, as Gatheral (2006) writes it.
    /*! It keeps what it read, so that its derivatives need no further query. */
    class Dupire final : public Surface {
      public:
        //! The asset's curves and dividends must be set. They and the query are used until keep().
        /*! \p accuracy is that of the table to be made, as a share of the variance. */
        Dupire(const LocalAsset& asset, const std::vector<Position>& fixings, SurfaceQuery variance,
               Real accuracy)
        : Surface(std::move(variance)), asset_(&asset), accuracy_(accuracy),
          exDates_(asset, fixings) {}

        std::vector<Position> breaks() const override;
        Real probe(Time t, Real price) const override { return query_(t, price); }
        Probe probeKind() const override { return Probe::TotalVariance; }
        Column column(const Span& span, Real logPrice, Real deviation) override;
        void keep(const std::vector<Span>& spans, const std::vector<Size>& records) override;

        //! The largest share by which the implied variance differs between two times, a deviation
        //! from the spot. The change at the spot itself does not count.
        Real changeOfSmile(Time earlier, Time later, Real deviation) const;
        //! Those of the table's panels, once it is kept.
        const std::vector<Span>& spans() const { return spans_; }

        //! \name Each adds the change in the logarithm of the variance at every node of the table
        //@{
        //! For a shift of the implied volatility. The hats are in the surface's own time and in the
        //! strike.
        void addShift(const LocalAsset& asset, const Hat& inTime, const Hat& inStrike,
                      Real* changes) const;
        //! For a change of the growth, by knot, and of the dividends, with implied volatilities
        //! held.
        void addCarry(const LocalAsset& asset, const std::vector<Real>& growth,
                      const std::vector<DiscreteDividend>& dividends, Real* changes) const;
        //@}

      private:
        //! The logarithm of the forward at a span's nodes, and its rate of change.
        struct Forwards {
            VarianceTable::ByTime levels, rates;
        };

        //! The derivatives of the logarithm of the local variance at one node.
        struct Node {
            Real of(const Jet& change, Real rate) const {
                return inVariance.value * change.value + inVariance.slope * change.slope +
                       inVariance.curvature * change.curvature + inRate * rate;
            }

            Jet inVariance;
            Real inRate = 0.0, inLogForward = 0.0, inGrowth = 0.0;
            Jet shift; //!< of w, as the volatility shifts
            Real shiftRate = 0.0;
        };

        struct Record {
            std::array<Node, VarianceTable::times> nodes;
            Real logPrice;
            std::optional<Size> dividend; //!< whose difference is being added
        };

        static Forwards forwardsIn(const LocalAsset& asset, const Span& span,
                                   const std::vector<Real>& growth, Real start);
        //! By record. Only Greeks need them.
        const std::vector<ExDates::Links>& links() const;
        Jet quotedAt(Time t, Real strike, Real step) const;
        //! Adds what a change of a span's difference across the next ex-date does to a column.
        void addDifference(const Span& span, const Record& record, const Jet& change,
                           Real* column) const;

        const LocalAsset* asset_;
        Real accuracy_;
        ExDates exDates_;
        std::map<std::pair<Position, Position>, Forwards> forwards_;
        std::deque<Record> read_; //!< until they are kept
        std::vector<Record> records_;
        Lazy<std::vector<ExDates::Links>> links_;
        std::vector<Span> spans_;
    };

}

#endif
