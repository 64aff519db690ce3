/*! \file
    \brief the constructors that the engines share
*/

#ifndef qlmbinary_pricingengines_marketengine_hpp
#define qlmbinary_pricingengines_marketengine_hpp

#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/models/blackscholesmarket.hpp>
#include <ql_mbinary/support/unshared.hpp>
#include <ql/pricingengine.hpp>
#include <memory>
#include <vector>
#include <type_traits>

namespace QLMBinary {

    namespace detail {
        class EngineState;
        Unshared<EngineState> makeState(const BlackScholesMarket& market,
                                        const Tolerance& tolerance, QuantLib::Observer& engine);
        Unshared<EngineState> makeOneAssetState(const BlackScholesMarket& market,
                                                const Tolerance& tolerance,
                                                QuantLib::Observer& engine);
        QuantLib::Matrix pairCorrelation(Real correlation);
        std::vector<QuantLib::Date> monitoringSchedule(const std::vector<QuantLib::Date>& dates);
    }

    //! Gives an engine on one asset its constructors.
    template <class Base>
    class OneAssetEngine : public Base {
      public:
        //! On a process.
        explicit OneAssetEngine(const BlackScholesMarket::Process& process,
                                const Tolerance& tolerance = Tolerance())
        : OneAssetEngine(BlackScholesMarket(process), tolerance) {}
        //! On a HestonProcess.
        template <class P, class = detail::IfHestonProcess<P>>
        explicit OneAssetEngine(const QuantLib::ext::shared_ptr<P>& process,
                                const Tolerance& tolerance = Tolerance())
        : OneAssetEngine(BlackScholesMarket(process), tolerance) {}
        //! On a process, discounting on another curve.
        OneAssetEngine(const BlackScholesMarket::Process& process,
                       const QuantLib::Handle<QuantLib::YieldTermStructure>& discountCurve,
                       const Tolerance& tolerance = Tolerance())
        : OneAssetEngine(BlackScholesMarket(process).withDiscountCurve(discountCurve), tolerance) {}
        //! On a market of one asset, which may be a quanto.
        explicit OneAssetEngine(const BlackScholesMarket& market,
                                const Tolerance& tolerance = Tolerance())
        : state_(detail::makeOneAssetState(market, tolerance, *this)) {}

      protected:
        //! \cond
        detail::Unshared<detail::EngineState> state_;
        //! \endcond
    };

    //! Gives an engine on any number of assets its constructors.
    template <class Base>
    class MultiAssetEngine : public Base {
      public:
        //! On one process.
        explicit MultiAssetEngine(const BlackScholesMarket::Process& process,
                                  const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(BlackScholesMarket(process), tolerance) {}
        //! On a HestonProcess.
        template <class P, class = detail::IfHestonProcess<P>>
        explicit MultiAssetEngine(const QuantLib::ext::shared_ptr<P>& process,
                                  const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(BlackScholesMarket(process), tolerance) {}
        //! On several processes and their correlation.
        MultiAssetEngine(const std::vector<BlackScholesMarket::Process>& processes,
                         const QuantLib::Matrix& correlation,
                         const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(BlackScholesMarket(processes, correlation), tolerance) {}
        //! On an array of Black-Scholes processes.
        explicit MultiAssetEngine(
            const QuantLib::ext::shared_ptr<QuantLib::StochasticProcessArray>& processes,
            const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(BlackScholesMarket(processes), tolerance) {}
        //! On two processes, as QuantLib's Stulz and Margrabe engines are.
        MultiAssetEngine(const BlackScholesMarket::Process& first,
                         const BlackScholesMarket::Process& second, Real correlation,
                         const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(
              BlackScholesMarket({first, second}, detail::pairCorrelation(correlation)),
              tolerance) {}
        //! On two processes whose correlation is a quote.
        MultiAssetEngine(const BlackScholesMarket::Process& first,
                         const BlackScholesMarket::Process& second,
                         const QuantLib::Handle<QuantLib::Quote>& correlation,
                         const Tolerance& tolerance = Tolerance())
        : MultiAssetEngine(BlackScholesMarket(first, second, correlation), tolerance) {}
        //! On any market.
        explicit MultiAssetEngine(const BlackScholesMarket& market,
                                  const Tolerance& tolerance = Tolerance())
        : state_(detail::makeState(market, tolerance, *this)) {}

      protected:
        //! \cond
        detail::Unshared<detail::EngineState> state_;
        //! \endcond
    };

    //! Gives an engine on one asset its monitoring dates, which QuantLib's instruments lack.
    /*! They may come in any order, and none may be after the expiry. Those before today are taken
        to have passed without a breach or a new extreme. With no dates, the monitoring is
       continuous.
    */
    template <class Base>
    class MonitoringEngine : public OneAssetEngine<Base> {
      public:
        //! On a process.
        MonitoringEngine(const BlackScholesMarket::Process& process,
                         const std::vector<QuantLib::Date>& monitoringDates,
                         const Tolerance& tolerance = Tolerance())
        : MonitoringEngine(BlackScholesMarket(process), monitoringDates, tolerance) {}
        //! On a HestonProcess.
        template <class P, class = detail::IfHestonProcess<P>>
        MonitoringEngine(const QuantLib::ext::shared_ptr<P>& process,
                         const std::vector<QuantLib::Date>& monitoringDates,
                         const Tolerance& tolerance = Tolerance())
        : MonitoringEngine(BlackScholesMarket(process), monitoringDates, tolerance) {}
        //! On a market of one asset.
        MonitoringEngine(const BlackScholesMarket& market,
                         const std::vector<QuantLib::Date>& monitoringDates,
                         const Tolerance& tolerance = Tolerance())
        : OneAssetEngine<Base>(market, tolerance),
          monitoringDates_(detail::monitoringSchedule(monitoringDates)) {}

        //! On a process, monitoring continuously.
        explicit MonitoringEngine(const BlackScholesMarket::Process& process)
        : OneAssetEngine<Base>(process) {}
        //! On a HestonProcess, monitoring continuously.
        template <class P, class = detail::IfHestonProcess<P>>
        explicit MonitoringEngine(const QuantLib::ext::shared_ptr<P>& process)
        : OneAssetEngine<Base>(process) {}
        //! On a market of one asset, monitoring continuously.
        explicit MonitoringEngine(const BlackScholesMarket& market)
        : OneAssetEngine<Base>(market) {}
        //! On any of those, monitoring continuously, with a Tolerance. Empty braces still mean
        //! dates.
        template <class Market, class T, class = std::enable_if_t<std::is_same_v<T, Tolerance>>>
        MonitoringEngine(const Market& market, const T& tolerance)
        : OneAssetEngine<Base>(market, tolerance) {}

      protected:
        //! Increasing; empty if the monitoring is continuous.
        std::vector<QuantLib::Date> monitoringDates_;
    };

}

#endif
