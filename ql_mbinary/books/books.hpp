/*! \file
    \brief a desk's work on a book: scenarios, exposure, the explanation of a day, and terms that
   meet a price

    A book is a vector of trades with their histories. Their engines are not used.
*/

#ifndef qlmbinary_books_books_hpp
#define qlmbinary_books_books_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/risk/exposurepoint.hpp>
#include <functional>
#include <optional>

namespace QLMBinary {

    //! Each matrix has a row for each scenario, and a column for each trade.
    struct ScenarioRun {
        QuantLib::Matrix values;           //!< on the scenario's date
        QuantLib::Matrix errors;           //!< each holds at least 99 times in 100
        QuantLib::Matrix cash;             //!< paid on the days that the scenario skips
        std::vector<std::string> warnings; //!< of inputs that are valid, but seldom meant
    };

    //! Values each trade in each scenario, for far less than a price each.
    /*! \p shocks has a row for each scenario. Its \p columns are "spot:SPX", a factor; the shifts
    "volatility:SPX", "skew:SPX", "dividend:SPX" (of the yield), "rate" and "correlation"; and
    "days", forward. An asset is its name or its number, and a column with none moves them all.

    Smiles follow the market's dynamics, and fixings that a scenario skips take its spot. Throws,
    naming the trade and the scenario, if one has no price.
    */
    ScenarioRun scenarios(const std::vector<MBinaryOption>& book, const BlackScholesMarket& market,
                          const std::vector<std::string>& columns, const QuantLib::Matrix& shocks,
                          const Tolerance& tolerance = Tolerance());

    //! One trade at other spots. Its Greeks are in those spots, and laid out as an MBinaryOption's
    //! are.
    struct LadderRung {
        Estimate value;          //!< with its bound
        QuantLib::Array deltas;  //!< by asset
        QuantLib::Matrix gammas; //!< by pair of assets
    };

    //! A rung for each factor, by which one asset's spot is multiplied, or else every spot.
    /*! With a tolerance, the rungs of a trade on several assets share a few sweeps. The bounds on
       their deltas and gammas are then within 1% and 3% of the largest in their sweep. */
    std::vector<LadderRung> ladder(const MBinaryOption& trade, const BlackScholesMarket& market,
                                   const std::vector<Real>& spotFactors,
                                   const Tolerance& tolerance = Tolerance(),
                                   const std::optional<AssetKey>& asset = std::nullopt);

    //! The law of the book's net value on each date, which must increase from today.
    /*! Knock-ins, missed coupons and choices follow each path. The paths are rounded up to a
     * multiple of 1,024. The work limit is that of a Tolerance, for each trade. Throws, naming it,
     * for a trade on a continuous average.
     */
    std::vector<ExposurePoint>
    exposure(const std::vector<MBinaryOption>& book, const BlackScholesMarket& market,
             const std::vector<QuantLib::Date>& dates, const std::vector<Real>& quantiles = {0.95},
             Size paths = 10000, Real workLimit = Tolerance().workLimit());

    //! Why one trade's value has changed. The parts add up to the value after less the value
    //! before.
    /*! Each is the change as one more thing moves to its later state, in this order. */
    struct Explanation {
        Real before = 0.0; //!< the value
        Real after = 0.0;  //!< the value
        Real time = 0.0;   //!< with spots, forward rates and forward variances held
        Real cashPaid =
            0.0; //!< what the payments took from the value: minus the cash that the holder received
        QuantLib::Array spots;   //!< by asset of the later market, each with its fixings
        Real volatilities = 0.0; //!< with the smiles
        Real dividends = 0.0;    //!< with the yields
        Real rates = 0.0;        //!< with the discount curve
        Real correlations = 0.0; //!< between the assets
        Real unexplained = 0.0;  //!< by those, such as a change of a quanto's terms
        Real error = 0.0;        //!< a bound on that of each part
    };

    //! One for each trade, which must hold its fixings between the two dates.
    /*! \p after is of the evaluation date. \p before is of the reference date of its first
     * risk-free curve, so its curves must not follow the evaluation date; those of marketFromJson()
     * do not.
     */
    std::vector<Explanation> explain(const std::vector<MBinaryOption>& book,
                                     const BlackScholesMarket& before,
                                     const BlackScholesMarket& after,
                                     const Tolerance& tolerance = Tolerance());

    //! The term at which a trade is worth the target, such as a par coupon or a strike.
    /*! The values at the two ends must lie on either side of the target. The tolerance is that of
     * each price, and the error is that of the term.
     */
    Estimate solve(const std::function<MBinaryOption(Real)>& tradeWith,
                   const BlackScholesMarket& market, Real target, Real lowest, Real highest,
                   const Tolerance& tolerance = Tolerance());

    //! The same for a contract with no history.
    Estimate solve(const std::function<Contract(Real)>& contractWith,
                   const BlackScholesMarket& market, Real target, Real lowest, Real highest,
                   const Tolerance& tolerance = Tolerance());

}

#endif
