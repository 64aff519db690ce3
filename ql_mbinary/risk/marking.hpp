/*! \file
    \brief means of what happens at choices, as derivatives in payments that are worth nothing
*/

#ifndef qlmbinary_risk_marking_hpp
#define qlmbinary_risk_marking_hpp

#include <ql_mbinary/risk/pricedtrade.hpp>

namespace QLMBinary::detail {

    //! Adds a mark to each alternative of a trade's choices, for the whole holding.
    /*! A mark is paid at a discount of its own. At a discount of zero it changes no decision, and
     * the value's derivative in that discount is its mean. */
    class Marking {
      public:
        //! Gives the mark of one alternative of a choice. Choices come innermost first.
        using Marker = std::function<NodeId(NodeId choice, Size alternative)>;

        //! The marks' discounts are numbered after the walk's payments. The trade must outlive it.
        Marking(const PricedTrade& priced, const Marker& markOf);

        //! Of the marks that are paid at each of so many discounts.
        std::vector<Estimate> means(Size discounts) const;

      private:
        const PricedTrade& priced_;
        NodeId marked_;
    };

}

#endif
