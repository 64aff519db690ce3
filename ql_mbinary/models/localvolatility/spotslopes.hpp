/*! \file
    \brief how a table of local variances moves with the spot, when implied volatilities are held
*/

#ifndef qlmbinary_models_localvolatility_spotslopes_hpp
#define qlmbinary_models_localvolatility_spotslopes_hpp

#include <ql_mbinary/market/quotes.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>

namespace QLMBinary::detail {

    //! As the log-spot moves by y. The cells follow the spot if the smile sticks to moneyness.
    class SpotSlopes {
      public:
        //! The logarithms of the variances at the nodes, which lie in the moved cells.
        using Reader = std::function<std::vector<Real>(Real y)>;

        //! With no reader, the nodes keep their values.
        SpotSlopes(std::shared_ptr<const VarianceTable> table, SmileDynamics dynamics, Real step,
                   const Reader& read);

        std::shared_ptr<const VarianceTable> tableAt(Real y) const;
        //! Adds the derivative in y at each node of that table, with the node's price held.
        void addSlopesAt(Real y, Real* changes) const;

      private:
        std::shared_ptr<const VarianceTable> table_;
        bool followsSpot_;
        std::vector<Real> first_, second_; //!< derivatives, by node
    };

    //! Of an asset with a fitted smile. The smile keeps the refits that they take.
    SpotSlopes fittedSpotSlopes(const LocalAsset& asset, SmileDynamics dynamics);

}

#endif
