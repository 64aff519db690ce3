/*! \file
    \brief any contract as a QuantLib instrument
*/

#ifndef qlmbinary_instruments_mbinaryoption_hpp
#define qlmbinary_instruments_mbinaryoption_hpp

#include <ql_mbinary/contracts/analysis.hpp>
#include <ql_mbinary/instruments/tradefields.hpp>
#include <ql_mbinary/support/unshared.hpp>
#include <ql/instrument.hpp>
#include <ql/timeseries.hpp>
#include <memory>
#include <string>
#include <vector>

namespace QLMBinary {

    namespace detail {
        class LastPrice;
        class TradeRecord;
    }

    //! A contract, and what has happened to it so far.
    /*! Greeks are worked out when first asked for, from the market as it was read for the price.
        Arrays and matrices have an entry for each of the engine's assets; or, if the contract names
       its assets, for each of assetNames().

        \test Checked against published prices, QuantLib's Monte Carlo engines, and Richardson
              differences of its own price.
    */
    class MBinaryOption : public QuantLib::Instrument {
      public:
        class arguments;
        class results;
        class engine;

        //! Past fixings are given by asset. Those after the evaluation date are ignored.
        explicit MBinaryOption(const Contract& contract,
                               const std::vector<QuantLib::TimeSeries<Real>>& pastFixings = {});

        //! The terms of the trade.
        const Contract& contract() const { return contract_; }

        //! \name The user's own labels, which are stored with the trade
        //@{
        //! Empty until it is set. Refusals of a book's work name the trade by it.
        const std::string& id() const;
        //! Any text.
        void setId(const std::string& id);
        //! None until they are set.
        const TradeFields& fields() const;
        //! Replaces them all. Throws for a number that is not finite.
        void setFields(const TradeFields& fields);
        //@}

        //! \name History
        //@{
        //! Adds or corrects a fixing.
        void recordFixing(AssetKey asset, const QuantLib::Date& date, Real price);
        //! The alternative, counted from 0, that the holder took at every choice on that date.
        /*! \warning Give the date of the choice, not of its payment: a record on a date with no
                     choice has no effect.
        */
        void recordChoice(const QuantLib::Date& date, Size alternative);
        //! An alternative for each choice on that date, in the order in which they are written.
        /*! Choices that are written the same count once. */
        void recordChoices(const QuantLib::Date& date, const std::vector<Size>& alternatives);
        //! A continuous geometric average from its start to its end, or to today if it still runs.
        void recordAverage(AssetKey asset, const QuantLib::Date& start, const QuantLib::Date& end,
                           Real average);
        //! The lowest and highest price of a window, from its start to its end or to today.
        /*! Several records may cover a window between them, such as one for each day. */
        void recordExtremes(AssetKey asset, const QuantLib::Date& start, const QuantLib::Date& end,
                            Real lowest, Real highest);
        //@}

        //! \name What the trade is doing
        //@{
        //! The first date after which nothing could be paid; null while something can.
        QuantLib::Date endedOn() const;
        TradeEvent nextEvent() const;
        //! By date: what has been paid, and what is expected. Past payments need their fixings.
        std::vector<TradeFlow> cashFlows() const;
        //! The risk-neutral mean of the time until it ends, in years of 365 days.
        Estimate expectedLife() const;
        //! The price and the state of the trade, as a few lines of text.
        std::string summary() const;
        //@}

        //! What the price was given that is valid, but seldom meant; each with its remedy.
        /*! The drop-in engines give the same as the additional result "warnings", if there are any.
         */
        std::vector<std::string> warnings() const;

        //! \name Greeks
        //@{
        //! Those that the contract reads, in the market's order; empty if it names none.
        std::vector<std::string> assetNames() const;
        QuantLib::Array deltas() const;
        QuantLib::Matrix gammas() const;
        //! Per 1.00 of parallel shift in each implied volatility, or in a local one that was given.
        /*! Under Heston's model alone, the roots of v0 and theta shift together. */
        QuantLib::Array vegas() const;
        //! Entry [i][j] moves the correlations ij and ji together.
        QuantLib::Matrix correlationSensitivities() const;
        QuantLib::Array dividendRhos() const;
        //! Per 1.00 of parallel shift in the discount curve and in the domestic assets' curves.
        Real rho() const;
        //! Per year, with spots and forward rates held.
        Real theta() const;
        //! A bound on the error of each of the above.
        GreekErrors greekErrors() const;
        //@}

        /*! \name Greeks by bucket
            Pillars must increase, and periods count from today. A bucket's shift is one at its
           pillar, and falls linearly to zero at the next; beyond the first and last it stays at
           one. So the buckets add up to the parallel figure.
        */
        //@{
        //! A row for each expiry, and a column for each strike.
        QuantLib::Matrix vegaBuckets(AssetKey asset, const std::vector<QuantLib::Date>& expiries,
                                     const std::vector<Real>& strikes) const;
        //! The same, on expiries that count from today.
        QuantLib::Matrix vegaBuckets(AssetKey asset, const std::vector<QuantLib::Period>& expiries,
                                     const std::vector<Real>& strikes) const;
        //! By row of the report of the asset's fitted smile, per 1.00 of the quote's volatility.
        QuantLib::Array quoteVegas(AssetKey asset) const;
        //! In v0, kappa, theta, sigma and rho of the asset's stochastic volatility. A leverage is
        //! fitted again, so vanillas keep their prices.
        QuantLib::Array parameterVegas(AssetKey asset) const;
        //! In continuous zero rates, of the curves that rho() moves.
        QuantLib::Array rhoBuckets(const std::vector<QuantLib::Date>& tenors) const;
        //! The same, on tenors that count from today.
        QuantLib::Array rhoBuckets(const std::vector<QuantLib::Period>& tenors) const;
        //! For each entry of the asset's schedule: per unit of cash, or per 1.00 of a fraction.
        QuantLib::Array dividendSensitivities(AssetKey asset) const;
        //@}

        //! \name Errors of the Greeks by bucket
        //@{
        //! A bound that holds at least 99 times in 100, for the same arguments and in the same
        //! shape.
        QuantLib::Matrix vegaBucketErrors(AssetKey asset,
                                          const std::vector<QuantLib::Date>& expiries,
                                          const std::vector<Real>& strikes) const;
        QuantLib::Matrix vegaBucketErrors(AssetKey asset,
                                          const std::vector<QuantLib::Period>& expiries,
                                          const std::vector<Real>& strikes) const;
        QuantLib::Array quoteVegaErrors(AssetKey asset) const;
        QuantLib::Array parameterVegaErrors(AssetKey asset) const;
        QuantLib::Array rhoBucketErrors(const std::vector<QuantLib::Date>& tenors) const;
        QuantLib::Array rhoBucketErrors(const std::vector<QuantLib::Period>& tenors) const;
        QuantLib::Array dividendSensitivityErrors(AssetKey asset) const;
        //@}

        //! \name Analysis
        //@{
        //! The M-binaries that pay what is still to pay; throws if there are too many.
        /*! Choices are taken at their critical prices in the present market. */
        std::vector<Holding> replication(Size mostTerms = 10000) const;
        //! One entry for each choice after today, by date; throws if a boundary is a surface.
        std::vector<ChoiceBoundary> criticalPrices() const;
        //! One entry for each choice after today, by date.
        /*! Of alternatives that tie within the price's error, any may count as taken. */
        std::vector<ChoiceProbability> choiceProbabilities() const;
        //! Risk-neutral probability of any condition, in the market and history of the price.
        Estimate probability(const Condition& condition,
                             const Tolerance& tolerance = Tolerance()) const;
        //@}

        //! \name Instrument interface
        //@{
        bool isExpired() const override;
        void setupArguments(QuantLib::PricingEngine::arguments* arguments) const override;
        void fetchResults(const QuantLib::PricingEngine::results* results) const override;
        //@}

      protected:
        //! Also forgets the last price.
        void setupExpired() const override;

      private:
        detail::LastPrice& lastPrice() const;

        Contract contract_;
        detail::Unshared<detail::TradeRecord> record_;
        mutable std::shared_ptr<detail::LastPrice> lastPrice_;
    };

    //! %Arguments for the engines of MBinaryOption.
    class MBinaryOption::arguments : public QuantLib::PricingEngine::arguments {
      public:
        void validate() const override;

        Contract contract; //!< the terms of the trade
        //! \cond
        std::shared_ptr<detail::TradeRecord> record;
        Size assets = 0; // that the engine must have; zero for any number
                         //! \endcond
    };

    //! %Results from the engines of MBinaryOption.
    class MBinaryOption::results : public QuantLib::Instrument::results {
      public:
        void reset() override;

        //! \cond
        std::shared_ptr<detail::LastPrice> price;
        //! \endcond
    };

    //! Base class for the engines of MBinaryOption.
    class MBinaryOption::engine
    : public QuantLib::GenericEngine<MBinaryOption::arguments, MBinaryOption::results> {};

}

#endif
