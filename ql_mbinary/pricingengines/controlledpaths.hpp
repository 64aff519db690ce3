/*! \file
    \brief the part of the Monte Carlo engine that does not depend on its random numbers
*/

#ifndef qlmbinary_pricingengines_controlledpaths_hpp
#define qlmbinary_pricingengines_controlledpaths_hpp

#include <ql_mbinary/instruments/mbinaryoption.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql/stochasticprocess.hpp>
#include <ql/timegrid.hpp>
#include <memory>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    struct SimulationSettings {
        QuantLib::ext::shared_ptr<QuantLib::StochasticProcess> process;
        std::optional<BlackScholesMarket> market; //!< in place of a process
        Size steps = QuantLib::Null<Size>(), stepsPerYear = QuantLib::Null<Size>();
        Size samples = QuantLib::Null<Size>(), maxSamples = QuantLib::Null<Size>();
        Real tolerance = QuantLib::Null<Real>();
        BigNatural seed = 1;
        bool brownianBridge = false, antithetic = false, controlVariate = false;
        std::optional<Contract> controlContract;

        void validate() const;
    };

    //! Turns batches of normal sequences into payoffs less their controls.
    class ControlledPaths {
      public:
        static constexpr Size batch = 64;

        //! Prices the control, and fits its coefficient on paths of its own.
        ControlledPaths(const SimulationSettings& settings,
                        const MBinaryOption::arguments& arguments);
        ControlledPaths(const ControlledPaths&) = delete;
        ControlledPaths& operator=(const ControlledPaths&) = delete;
        ~ControlledPaths();

        const QuantLib::TimeGrid& grid() const;
        //! Of each sequence; at least one.
        Size dimension() const;

        void load(Size path, const std::vector<Real>& normals);
        void run();
        Real value(Size path) const;
        Real antitheticValue(Size path) const;

        //! Adds the control's figures to the results, and its own error to theirs.
        void report(QuantLib::Instrument::results& results) const;

      private:
        struct State;
        std::unique_ptr<State> state_;
    };

}

#endif
