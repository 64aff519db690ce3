/*! \file
    \brief the spots and curves behind a QuantLib process
*/

#ifndef qlmbinary_models_process_processasset_hpp
#define qlmbinary_models_process_processasset_hpp

#include <ql_mbinary/market/snapshot/curves.hpp>
#include <ql_mbinary/models/process/datedgrid.hpp>
#include <ql/processes/blackscholesprocess.hpp>
#include <ql/processes/hestonprocess.hpp>

namespace QLMBinary::detail {

    struct ProcessAsset {
        //! A step of the grid, as the process takes it.
        struct Step {
            Time from, length;    //!< on the clock that the process steps by
            Real forward, growth; //!< at the start, and over the step; each curve on its own clock
            Real correction;      //!< of the growth that the process finds on its one clock
        };

        ProcessAsset(
            Size index,
            const QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess>& process);
        explicit ProcessAsset(const QuantLib::HestonProcess& process);

        YieldCurve rateCurve() const { return {rate, {"risk-free curve", index}}; }
        YieldCurve dividendCurve() const { return {dividend, {"dividend curve", index}}; }
        //! The one that the process steps by: its volatility's, or else its rate's.
        CurveClock clock() const;
        std::vector<Step> stepsOn(const DatedGrid& grid) const;
        //! Some curve's clock does not count every day alike.
        bool skipsDays() const;
        //! Names a curve that the grid reads and whose time starts before today; usually empty.
        std::string outdatedCurve(const DatedGrid& grid) const;

        Size index;
        QuantLib::Handle<QuantLib::Quote> spot;
        QuantLib::Handle<QuantLib::YieldTermStructure> rate, dividend;
        //! Null if the process is of another kind.
        QuantLib::ext::shared_ptr<QuantLib::GeneralizedBlackScholesProcess> blackScholes;
    };

}

#endif
