/*! \file
    \brief a contract as of one date, with all that has been learnt of its structure
*/

#ifndef qlmbinary_valuation_trade_hpp
#define qlmbinary_valuation_trade_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/valuation/methodselector.hpp>
#include <memory>

namespace QLMBinary::detail {

    struct Trade {
        Trade(const Contract& contract, const History& history, const AsOf& asOf)
        : asOf(asOf), lowered(lower(contract, history, asOf)),
          selector(lowered.graph, lowered.notLogLinearPart) {}
        Trade(const Trade&) = delete;
        Trade& operator=(const Trade&) = delete;

        AsOf asOf;
        Lowered lowered;
        MethodSelector selector;
    };

    //! What an instrument knows of its past, and the trade last made from it.
    struct TradeRecord {
        const std::shared_ptr<Trade>& tradeToday(const Contract& contract) {
            const AsOf now = AsOf::settings();
            if (!trade || !(trade->asOf == now))
                trade = std::make_shared<Trade>(contract, history, now);
            return trade;
        }

        History history;
        std::shared_ptr<Trade> trade;
    };

}

#endif
