/*! \file
    \brief a contract as of one date, with all that has been learnt of its structure
*/

#ifndef qlmbinary_valuation_trade_hpp
#define qlmbinary_valuation_trade_hpp

#include <ql_mbinary/valuation/methodselector.hpp>
#include <memory>
#include <mutex>
#include <utility>

namespace QLMBinary::detail {

    struct Trade {
        Trade(const Contract& contract, std::shared_ptr<const History> history, const AsOf& asOf,
              const MethodList& methods = allMethods())
        : contract(contract), history(std::move(history)), asOf(asOf),
          lowered(lower(contract, this->history ? *this->history : noHistory(), asOf)),
          selector(lowered, methods) {}

        Contract contract; //!< keeps alive the expressions that lowered points to
        std::shared_ptr<const History> history; //!< may be null
        AsOf asOf;
        Lowered lowered;
        MethodSelector selector;
        //! Every valuation adds to the graph, and a copy of an instrument shares its last price.
        std::mutex mutex;

      private:
        static const History& noHistory() {
            static const History none;
            return none;
        }
    };

}

#endif
