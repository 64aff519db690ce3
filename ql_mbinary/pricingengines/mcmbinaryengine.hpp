/*! \file
    \brief simulation under Heston and local volatility, with the closed form as control variate
*/

#ifndef qlmbinary_pricingengines_mcmbinaryengine_hpp
#define qlmbinary_pricingengines_mcmbinaryengine_hpp

#include <ql_mbinary/pricingengines/controlledpaths.hpp>
#include <ql/pricingengines/mcsimulation.hpp>
#include <ql/settings.hpp>
#include <memory>
#include <utility>

namespace QLMBinary {

    namespace detail {

        //! QuantLib's Monte Carlo traits, for paths that are priced in batches as they are drawn.
        template <class RNG>
        struct BatchedPaths {
            using rng_traits = RNG;
            using path_type = Real;

            struct path_pricer_type {
                using result_type = Real;
                Real operator()(Real payoff) const { return payoff; }
            };

            class path_generator_type {
              public:
                using sample_type = QuantLib::Sample<Real>;

                path_generator_type(std::shared_ptr<ControlledPaths> paths, BigNatural seed)
                : paths_(std::move(paths)),
                  sequences_(RNG::make_sequence_generator(paths_->dimension(), seed)) {}

                const sample_type& next() {
                    if (++path_ == ControlledPaths::batch) {
                        for (Size i = 0; i < ControlledPaths::batch; ++i)
                            paths_->load(i, sequences_.nextSequence().value);
                        paths_->run();
                        path_ = 0;
                    }
                    return sample_ = {paths_->value(path_), 1.0};
                }
                const sample_type& antithetic() {
                    return sample_ = {paths_->antitheticValue(path_), 1.0};
                }

              private:
                std::shared_ptr<ControlledPaths> paths_;
                typename RNG::rsg_type sequences_;
                Size path_ = ControlledPaths::batch - 1;
                sample_type sample_{0.0, 1.0};
            };
        };

    }

    template <class RNG, class S>
    class MakeMCMBinaryEngine;

    //! Prices any contract without a holder's choice by simulation; built by MakeMCMBinaryEngine.
    /*! The control is the contract on a lognormal proxy of the process, driven by the same normals.
        Its coefficient is fitted on separate paths, so it adds no bias. The additional results
        "controlCoefficient", "controlValue" and "varianceReduction" describe it.

        \warning errorEstimate() is one standard error, as in QuantLib, and leaves out the bias of
                 the time steps.

        \test Checked against QuantLib's analytic Heston, finite-difference and Asian engines.
    */
    template <class RNG = QuantLib::PseudoRandom, class S = QuantLib::Statistics>
    class MCMBinaryEngine : public MBinaryOption::engine,
                            private QuantLib::McSimulation<detail::BatchedPaths, RNG, S> {
      public:
        void calculate() const override {
            paths_ = std::make_shared<detail::ControlledPaths>(settings_, arguments_);
            Simulation::calculate(settings_.tolerance, settings_.samples, settings_.maxSamples);
            results_.value = this->mcModel_->sampleAccumulator().mean();
            if (RNG::allowsErrorEstimate)
                results_.errorEstimate = this->mcModel_->sampleAccumulator().errorEstimate();
            paths_->report(results_);
        }

      private:
        friend class MakeMCMBinaryEngine<RNG, S>;
        using Simulation = QuantLib::McSimulation<detail::BatchedPaths, RNG, S>;
        using PathPricer = typename Simulation::path_pricer_type;
        using PathGenerator = typename Simulation::path_generator_type;

        explicit MCMBinaryEngine(const detail::SimulationSettings& settings)
        : Simulation(settings.antithetic, false), settings_(settings) {
            settings_.validate();
            if (settings_.market)
                settings_.market->registerObserver(*this);
            registerWith(settings_.process);
            registerWith(QuantLib::Settings::instance().evaluationDate());
        }

        QuantLib::TimeGrid timeGrid() const override { return paths_->grid(); }
        QuantLib::ext::shared_ptr<PathPricer> pathPricer() const override {
            return QuantLib::ext::make_shared<PathPricer>();
        }
        QuantLib::ext::shared_ptr<PathGenerator> pathGenerator() const override {
            return QuantLib::ext::make_shared<PathGenerator>(paths_, settings_.seed);
        }

        detail::SimulationSettings settings_;
        mutable std::shared_ptr<detail::ControlledPaths> paths_;
    };

    //! Builds an MCMBinaryEngine. It needs steps or steps per year, and samples or a tolerance.
    template <class RNG = QuantLib::PseudoRandom, class S = QuantLib::Statistics>
    class MakeMCMBinaryEngine {
      public:
        //! A HestonProcess, a GeneralizedBlackScholesProcess, or an array of the latter.
        /*! Paths take the process's own steps, so a BatesProcess keeps its jumps. */
        explicit MakeMCMBinaryEngine(
            QuantLib::ext::shared_ptr<QuantLib::StochasticProcess> process) {
            settings_.process = std::move(process);
            settings_.brownianBridge = !RNG::allowsErrorEstimate;
        }

        //! The same law as MBinaryEngine's on that market, with its quantos, dividends and lags.
        explicit MakeMCMBinaryEngine(const BlackScholesMarket& market) {
            settings_.market = market;
            settings_.brownianBridge = !RNG::allowsErrorEstimate;
        }

        //! Steps up to the last fixing; every fixing date is added to the grid.
        MakeMCMBinaryEngine& withSteps(Size steps) { return set(settings_.steps, steps); }
        //! Steps in each year.
        MakeMCMBinaryEngine& withStepsPerYear(Size steps) {
            return set(settings_.stepsPerYear, steps);
        }
        //! Paths, or pairs of antithetic paths.
        MakeMCMBinaryEngine& withSamples(Size samples) { return set(settings_.samples, samples); }
        //! The standard error to reach.
        MakeMCMBinaryEngine& withAbsoluteTolerance(Real tolerance) {
            QL_REQUIRE(RNG::allowsErrorEstimate, "a tolerance needs random numbers with an error "
                                                 "estimate: low-discrepancy ones given");
            return set(settings_.tolerance, tolerance);
        }
        //! The engine throws if the tolerance needs more.
        MakeMCMBinaryEngine& withMaxSamples(Size samples) {
            return set(settings_.maxSamples, samples);
        }
        //! The default is 1; as in QuantLib, 0 takes a seed from the clock.
        MakeMCMBinaryEngine& withSeed(BigNatural seed) { return set(settings_.seed, seed); }
        //! On by default for low-discrepancy numbers only.
        MakeMCMBinaryEngine& withBrownianBridge(bool isOn = true) {
            return set(settings_.brownianBridge, isOn);
        }
        //! Averages each path with its mirror image.
        MakeMCMBinaryEngine& withAntitheticVariate(bool isOn = true) {
            return set(settings_.antithetic, isOn);
        }
        //! Controls with the option's own contract on the proxy.
        MakeMCMBinaryEngine& withControlVariate(bool isOn = true) {
            return set(settings_.controlVariate, isOn);
        }
        //! Controls with another contract on the proxy, such as the geometric form of an average.
        MakeMCMBinaryEngine& withControlVariate(const Contract& control) {
            settings_.controlContract = control;
            return withControlVariate();
        }

        //! The engine.
        operator QuantLib::ext::shared_ptr<QuantLib::PricingEngine>() const {
            return QuantLib::ext::shared_ptr<QuantLib::PricingEngine>(
                new MCMBinaryEngine<RNG, S>(settings_));
        }

      private:
        template <class T>
        MakeMCMBinaryEngine& set(T& setting, T value) {
            setting = value;
            return *this;
        }

        detail::SimulationSettings settings_;
    };

}

#endif
