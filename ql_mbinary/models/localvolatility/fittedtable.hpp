/*! \file
    \brief a fitted smile as a table of local variances, which holds it exactly
*/

#ifndef qlmbinary_models_localvolatility_fittedtable_hpp
#define qlmbinary_models_localvolatility_fittedtable_hpp

#include <ql_mbinary/market/smile.hpp>
#include <ql_mbinary/models/localvolatility/localasset.hpp>

namespace QLMBinary::detail {

    //! Gives the asset the smile, its table, and a clock that runs with its variance at the
    //! forward.
    /*! A panel is a period of the spline and a cell lies between two knots, so nothing is searched
        for and nothing is left out.
    */
    void adoptSmile(LocalAsset& asset, std::shared_ptr<const Smile> smile);

    //! Adds a spline's values at every node of the asset's table, whose cells are those of \p
    //! spline.
    void addAtNodes(const LocalAsset& asset, const VolatilitySpline& spline,
                    const Smile::Coefficients& coefficients, Real* values);

    //! The transpose: from derivatives in the nodes to those in the coefficients.
    Smile::Coefficients gatherFromNodes(const LocalAsset& asset, const Real* sensitivities);

    //! Says if the contract turns on dates or at prices for which the smile had no quotes.
    std::string beyondQuotesText(const LocalAsset& asset, Position lastFixing,
                                 const std::vector<AssetLevel>& levels);

}

#endif
