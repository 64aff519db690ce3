/*! \file
    \brief an engine's market and tolerance, and the trades that it has already built
*/

#ifndef qlmbinary_pricingengines_enginestate_hpp
#define qlmbinary_pricingengines_enginestate_hpp

#include <ql_mbinary/market/snapshot/marketreader.hpp>
#include <ql_mbinary/risk/pricedtrade.hpp>
#include <ql/instruments/quantovanillaoption.hpp>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! Everything that a drop-in's contract is built from.
    struct TermSheet {
        SmallVector<Real, 10> numbers;
        SmallVector<QuantLib::Date, 3> dates;
        Curves curves = Curves::Sloped; //!< matters only to what is monitored continuously

        TermSheet& add(const std::vector<QuantLib::Date>& more) {
            numbers.push_back(Real(more.size()));
            dates.insert(dates.end(), more.begin(), more.end());
            return *this;
        }
        bool operator<(const TermSheet& other) const {
            return curves != other.curves     ? curves < other.curves
                   : numbers != other.numbers ? numbers < other.numbers
                                              : dates < other.dates;
        }
    };

    class EngineState {
      public:
        EngineState(const BlackScholesMarket& market, const Tolerance& tolerance)
        : market_(std::make_shared<BlackScholesMarket>(market)),
          given_(std::make_shared<MarketReader>(market)), reader_(given_), tolerance_(tolerance) {}
        //! The same market at another tolerance.
        EngineState(const EngineState& other, const Tolerance& tolerance)
        : market_(other.market_), given_(other.given_), reader_(other.reader_),
          tolerance_(tolerance) {}
        //! A copy builds its own trades, so that it may price on another thread.
        EngineState(const EngineState& other) : EngineState(other, other.tolerance_) {}
        EngineState& operator=(const EngineState&) = delete;
        ~EngineState() = default;

        const std::shared_ptr<const MarketReader>& reader() const { return reader_; }
        const BlackScholesMarket& market() const { return *market_; }
        const Tolerance& tolerance() const { return tolerance_; }

        //! Later prices have an option's own dividends, or the market's if it has none.
        /*! Throws if both have some before the expiry, and they differ. */
        void useDividends(const QuantLib::DividendSchedule& dividends,
                          const QuantLib::Date& expiry);

        //! Calls \p write for the contract only if these terms are new today.
        template <class Writer>
        PricedTrade price(const TermSheet& terms, const ReadingRules& rules, const Writer& write,
                          Request::Greeks greeks = Request::Greeks::Wanted,
                          const Valuer& valuer = nullptr) {
            std::shared_ptr<Trade>& trade = slotFor(terms);
            if (!trade) {
                trade = std::make_shared<Trade>(write(), nullptr, asOf_, terms.curves);
                if (valuer)
                    trade->valuer = valuer;
            }
            return {trade, read(*trade, rules), tolerance_, greeks};
        }

        //! Keeps the Greeks that QuantLib's quanto instruments ask for, if the asset is a quanto.
        void noteQuanto(PricedTrade& priced);
        //! The results, with those Greeks if there are any.
        const QuantLib::PricingEngine::results*
        withQuanto(const QuantLib::OneAssetOption::results& results);

      private:
        std::shared_ptr<Trade>& slotFor(const TermSheet& terms);
        MarketSnapshot read(Trade& trade, ReadingRules rules) const;

        std::shared_ptr<const BlackScholesMarket> market_;
        std::shared_ptr<const MarketReader> given_;
        std::shared_ptr<const MarketReader> reader_; // the same, or with an option's dividends
        Tolerance tolerance_;
        // QuantLib calls an engine only for an instrument that it holds to be alive.
        AsOf asOf_{{}, AsOf::Today::Due};
        std::map<TermSheet, std::shared_ptr<Trade>> trades_;
        std::optional<QuantLib::QuantoOptionResults<QuantLib::OneAssetOption::results>> quanto_;
    };

    void requireAssets(Size expected, Size given);

    //! The ex-dates after today and by the expiry, with the cash and the fraction paid on each.
    std::map<QuantLib::Date, std::pair<Real, Real>>
    dividendsToCome(const QuantLib::DividendSchedule& dividends, const QuantLib::Date& expiry);

}

#endif
