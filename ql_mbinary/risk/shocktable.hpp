/*! \file
    \brief a user's table of scenarios
*/

#ifndef qlmbinary_risk_shocktable_hpp
#define qlmbinary_risk_shocktable_hpp

#include <ql_mbinary/market/shock.hpp>
#include <ql_mbinary/risk/position.hpp>

namespace QLMBinary::detail {

    //! A row for each scenario. It never changes, and threads may share it.
    class ShockTable {
      public:
        //! Columns are such as "spot:SPX", "volatility:0" or "rate". Throws for any that a market
        //! would ignore.
        ShockTable(const std::vector<std::string>& columns, QuantLib::Matrix sizes,
                   const DatedMarket& market);

        Size rows() const { return sizes_.rows(); }
        //! For a trade that reads those assets; the others stay.
        Shock shockOf(Size row, const std::vector<Size>& assets) const;

      private:
        enum class Kind { Spot, Volatility, Skew, Dividend, Rate, Correlation, Days };
        struct Column {
            Kind kind;
            std::optional<Size> asset; //!< all of them, if it is empty
        };

        static Column parsed(const std::string& name, const MarketSource& market);
        void requireValid(Size column, const std::string& name, const MarketSource& market) const;

        std::vector<Column> columns_;
        QuantLib::Matrix sizes_;
        QuantLib::Date today_;
        Size assets_;
    };

}

#endif
