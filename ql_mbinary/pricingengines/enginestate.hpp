/*! \file
    \brief an engine's market and tolerance, and the trades that it has already built
*/

#ifndef qlmbinary_pricingengines_enginestate_hpp
#define qlmbinary_pricingengines_enginestate_hpp

#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/valuation/pricedtrade.hpp>

namespace QLMBinary::detail {

    //! Everything that a drop-in's contract is built from.
    struct TermSheet {
        SmallVector<Real, 10> numbers;
        SmallVector<QuantLib::Date, 3> dates;

        TermSheet& add(const std::vector<QuantLib::Date>& more) {
            numbers.push_back(Real(more.size()));
            dates.insert(dates.end(), more.begin(), more.end());
            return *this;
        }
        bool operator<(const TermSheet& other) const {
            return numbers != other.numbers ? numbers < other.numbers : dates < other.dates;
        }
    };

    class EngineState {
      public:
        EngineState(BlackScholesMarket market, const Tolerance& tolerance)
        : market_(std::move(market)), tolerance_(tolerance) {}

        const BlackScholesMarket& market() const { return market_; }
        const Tolerance& tolerance() const { return tolerance_; }
        void requireAssets(Size count) const;

        //! Calls \p write for the contract only if these terms are new today.
        template <class Writer>
        PricedTrade price(const TermSheet& terms, const ReadingRules& rules, const Writer& write,
                          Slopes slopes = Slopes::All) {
            std::shared_ptr<Trade>& trade = slotFor(terms);
            if (!trade)
                trade = std::make_shared<Trade>(write(), History(), asOf_);
            return {trade, market_, rules, tolerance_, slopes};
        }

      private:
        std::shared_ptr<Trade>& slotFor(const TermSheet& terms);

        BlackScholesMarket market_;
        Tolerance tolerance_;
        // QuantLib calls an engine only for an instrument that it holds to be alive.
        AsOf asOf_{{}, AsOf::Today::Due};
        std::map<TermSheet, std::shared_ptr<Trade>> trades_;
    };

}

#endif
