/*! \file
    \brief a contract as of one date, with all that has been learnt of its structure
*/

#ifndef qlmbinary_valuation_trade_hpp
#define qlmbinary_valuation_trade_hpp

#include <ql_mbinary/valuation/methodselector.hpp>
#include <functional>
#include <memory>
#include <mutex>
#include <utility>

namespace QLMBinary::detail {

    //! Values what the contract language cannot write.
    using Valuer = std::function<Outcome(const Request&)>;

    struct Trade {
        Trade(const Contract& contract, std::shared_ptr<const History> history, const AsOf& asOf,
              Curves curves = Curves::Sloped, const MethodList& methods = allMethods())
        : contract(contract), history(std::move(history)), asOf(asOf), curves(curves),
          lowered(lower(contract, this->history ? *this->history : noHistory(), asOf, curves)),
          selector(lowered, methods) {}

        Outcome value(const Request& request) {
            return valuer ? valuer(request) : selector.value(lowered.root, request);
        }

        Contract contract; //!< keeps alive the expressions that lowered points to
        std::shared_ptr<const History> history; //!< may be null
        AsOf asOf;
        Curves curves;
        Lowered lowered;
        MethodSelector selector;
        //! If set, it is what is valued, and the contract only names its dates.
        Valuer valuer;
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
