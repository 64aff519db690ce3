/*! \file
    \brief a contract as of one date, with all that has been learnt of its structure
*/

#ifndef qlmbinary_valuation_trade_hpp
#define qlmbinary_valuation_trade_hpp

#include <ql_mbinary/graph/lowering.hpp>
#include <ql_mbinary/valuation/criticalprices.hpp>
#include <ql_mbinary/valuation/methodselector.hpp>
#include <functional>
#include <memory>
#include <mutex>
#include <utility>

namespace QLMBinary::detail {

    //! An option is typically worth this share of the size of its terms.
    constexpr Real typicalWorth = 0.02;

    struct Trade;

    //! Values a trade whose graph only stands for it.
    using Valuer = std::function<Outcome(const Trade&, const Request&)>;

    struct Trade {
        //! The history may be null. The names are those of the market's assets.
        Trade(const Contract& contract, std::shared_ptr<const History> history, const AsOf& asOf,
              Curves curves = Curves::Sloped, AssetNames names = {},
              const MethodList& methods = allMethods());

        //! Another contract with that trade's history, on its timeline, which must hold all its
        //! dates.
        Trade(const Contract& contract, const Trade& like);

        //! The same trade, as of its own date or another.
        Lowered loweredAs(const AsOf& date, Curves steps) const;

        //! Throws, with the methods' reasons, if an explicit tolerance is not met.
        /*! The first attempt aims at \p share of it, which leaves room for an error from elsewhere.
         */
        Outcome value(const Request& request, Real share = 1.0) {
            return valuer ? valuer(*this, request) : valueOf(lowered.root, request, share);
        }
        //! The same for any node of the graph.
        Outcome valueOf(NodeId root, const Request& request, Real share = 1.0);
        //! The size of its terms, which errors are measured against.
        Real scaleOn(const GaussianWalk& walk) {
            return measureGrowth(lowered.graph, selector.part(lowered.root).nodes, walk).scale;
        }
        //! Copies the contract with its certain fixings pinned, and today's choices made.
        NodeId pinned(const Request& request, Graph& to);
        //! Copies the contract with every choice replaced by what its holder does.
        NodeId withoutChoices(const Request& request, Graph& to, std::vector<Boundary>& boundaries);

        Contract contract; //!< keeps alive the expressions that lowered points to
        AssetNames names;
        std::shared_ptr<const History> history; //!< of numbered assets; never null
        AsOf asOf;
        Curves curves;
        Lowered lowered;
        MethodSelector selector;
        //! If set, it gives the value: of an American exercise, or a continuous arithmetic average.
        Valuer valuer;
        //! Every valuation adds to the graph, and a copy of an instrument shares its last price.
        std::mutex mutex;
    };

}

#endif
