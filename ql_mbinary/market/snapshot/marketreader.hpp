/*! \file
    \brief QuantLib's processes and curves, read into a snapshot
*/

#ifndef qlmbinary_market_snapshot_marketreader_hpp
#define qlmbinary_market_snapshot_marketreader_hpp

#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/market/snapshot/marketsnapshot.hpp>
#include <ql_mbinary/market/snapshot/smilesource.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>
#include <ql_mbinary/support/lazy.hpp>
#include <cstdint>

namespace QLMBinary::detail {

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
        MarketReader(const MarketReader&) = delete;
        MarketReader& operator=(const MarketReader&) = delete;
        virtual ~MarketReader() = default;

        const BlackScholesMarket& market() const { return market_; }
        const QuantLib::DividendSchedule& dividendsOf(Size asset) const {
            return market_.assets_[asset].dividends;
        }
        //! Flat only if every curve is, by its type, and all count actual days from one date.
        /*! The sweep of a single asset follows its local volatility and dividends by itself. */
        Curves curves() const;
        //! Whether there is a local volatility, or a dividend after today and by a date.
        bool isLocalUpTo(const QuantLib::Date& date = QuantLib::Date::maxDate()) const;

        Bookmark bookmark() const;
        bool canReturnTo(const Bookmark& mark) const { return mark.curveChanges == watch_.changes; }
        //! Completes a snapshot that is not lognormal, from a source for each of its assets.
        using SmileModel = std::function<void(MarketSnapshot&, const std::vector<SmileSource>&)>;
        //! Prices call it through readMarket(), which knows the models.
        virtual MarketSnapshot read(const Timeline& timeline, const ReadingRules& rules,
                                    const Bookmark* mark, const SmileModel& model) const;

        //! Those that hold for any contract.
        std::vector<std::string> warnings(ReadingRules::Smiles smiles) const;

        //! What an asset has that the market does not read.
        enum class Unused { Nothing, Smile, LocalVolatility };

      private:
        virtual Unused unusedOf(Size asset, ReadingRules::Smiles smiles) const;
        //! The same list, kept until a curve changes.
        virtual std::vector<std::string> warningsOfPrice(ReadingRules::Smiles smiles) const;
        //! QuantLib's evaluation date, unless the market has its own.
        virtual QuantLib::Date today() const;

        class Reading;
        struct CurveObserver : QuantLib::Observer {
            void update() override { ++changes; }
            std::uint64_t changes = 0;
        };

        BlackScholesMarket market_;
        CurveObserver watch_;
        Memo<std::pair<std::uint64_t, ReadingRules::Smiles>, std::vector<std::string>, 1> warnings_;
    };

}

#endif
