/*! \file
    \brief what the Monte Carlo engine simulates: a market's model, or a user's process
*/

#ifndef qlmbinary_pricingengines_simulation_hpp
#define qlmbinary_pricingengines_simulation_hpp

#include <ql_mbinary/models/pathscheme.hpp>
#include <ql_mbinary/models/process/datedgrid.hpp>
#include <ql_mbinary/pricingengines/controlledpaths.hpp>
#include <ql_mbinary/valuation/trade.hpp>
#include <functional>
#include <memory>
#include <string>

namespace QLMBinary::detail {

    struct Simulation {
        //! The grid holds every date of the trades.
        static Simulation of(const SimulationSettings& settings,
                             const std::vector<const Trade*>& trades);

        //! Among the scheme's assets.
        Size placeOf(Size asset) const {
            return std::lower_bound(assets.begin(), assets.end(), asset) - assets.begin();
        }

        DatedGrid grid;
        std::unique_ptr<const PathScheme> scheme;
        std::vector<Size> assets; //!< the scheme's, by their index in the contract
        std::vector<Real> spots;
        std::function<Real(const QuantLib::Date&)> discountOn;
        std::string outdatedCurve; //!< names a curve whose time starts before today; usually empty
        std::vector<std::string> warnings;
    };

}

#endif
