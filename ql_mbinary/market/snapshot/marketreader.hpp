/*! \file
    \brief a market, of QuantLib's objects or of plain numbers, read into a snapshot
*/

#ifndef qlmbinary_market_snapshot_marketreader_hpp
#define qlmbinary_market_snapshot_marketreader_hpp

#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/support/assetnames.hpp>
#include <ql_mbinary/support/lazy.hpp>
#include <atomic>
#include <cstdint>

namespace QLMBinary::detail {

    class MarketSource;
    class MarketStore;
    struct PlainMarket;

    //! How an engine departs from the market's own conventions.
    struct ReadingRules {
        //! Theta lets the next day's rates and variance run off, or, as in QuantLib's analytic
        //! engines, their averages up to the first date.
        enum class Theta { NextDay, FirstPeriod };
        enum class Discounting { Market, None };
        enum class Payments { OnTheirDates, OnDelivery };
        //! A Gaussian walk carries fractional dividends if only its steps are read.
        /*! Stepped paths pass through every day, and pay each dividend on its own. */
        enum class Dynamics { AsNeeded, ReadThroughout, Stepped };

        //! QuantLib's engines read one volatility from a smile, so a drop-in does not warn of that.
        enum class Smiles { Expected, AsInQuantLib };

        Theta theta = Theta::NextDay;
        Discounting discounting = Discounting::Market;
        //! For assets that the market gives no strike: the strike, or else a multiple of the spot.
        Real strike = infinity, moneyness = 1.0;
        Payments payments = Payments::OnTheirDates;
        Dynamics dynamics = Dynamics::AsNeeded;
        Real accuracy = 1e-8; //!< of a local variance, as a share of it
        Smiles smiles = Smiles::Expected;
        //! In the logarithm: how far from its spot a given local volatility may be started.
        Real spotRange = 0.0;
        std::vector<ContractLevel> levels{}; //!< at which a smile is checked
    };

    //! The only way from a market to a snapshot.
    class MarketReader {
      public:
        //! Enough to read the same market again on other dates, for as long as no curve moves.
        struct Bookmark {
            SmallVector<Real> spots; //!< of every asset; null where a quote is not valid
            std::uint64_t curveChanges;
        };

        explicit MarketReader(BlackScholesMarket market);
        explicit MarketReader(PlainMarket market);
        explicit MarketReader(std::unique_ptr<const MarketSource> source);
        MarketReader(const MarketReader&) = delete;
        MarketReader& operator=(const MarketReader&) = delete;
        virtual ~MarketReader();

        const MarketSource& source() const { return *source_; }
        const AssetNames& names() const;
        const QuantLib::DividendSchedule& dividendsOf(Size asset) const;
        //! Flat only if every curve is, by its type, and all count actual days from one date.
        /*! The sweep of a single asset follows its local volatility and dividends by itself. */
        Curves curves() const;
        //! Whether there is a local or stochastic volatility, or a dividend after today and by a
        //! date.
        bool isLocalUpTo(const QuantLib::Date& date = QuantLib::Date::maxDate()) const;

        //! Shared with every other reader of the market, or of its copies.
        MarketStore& store() const;

        Bookmark bookmark() const;
        bool canReturnTo(const Bookmark& mark) const;
        //! Completes a snapshot that is not lognormal, from a source for each of its assets.
        using SmileModel = std::function<void(MarketSnapshot&, const std::vector<SmileSource>&)>;
        //! Prices call it through readMarket(), which knows the models.
        virtual MarketSnapshot read(const Timeline& timeline, const ReadingRules& rules,
                                    const Bookmark* mark, const SmileModel& model) const;

        //! Runs what queries its surfaces, with whatever locks those need.
        virtual void whileQuerying(const std::function<void()>& query) const { query(); }

        //! Of inputs that are valid, but seldom what was meant. They hold for any contract.
        std::vector<std::string> warnings(ReadingRules::Smiles smiles) const;

      private:
        //! The same list, kept until a curve changes.
        virtual std::vector<std::string> warningsOfPrice(ReadingRules::Smiles smiles) const;

        std::unique_ptr<const MarketSource> source_;
        //! By the count of changes and the rule for smiles, as one number above zero.
        Memo<std::uint64_t, std::vector<std::string>, 1> warnings_;
        //! The last such number with no warning, so that a repricing takes no lock.
        mutable std::atomic<std::uint64_t> lastWithoutWarnings_{0};
    };

}

#endif
