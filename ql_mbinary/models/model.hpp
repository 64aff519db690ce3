/*! \file
    \brief the one interface between a model and the methods and Greeks that use it
*/

#ifndef qlmbinary_models_model_hpp
#define qlmbinary_models_model_hpp

#include <ql_mbinary/models/proxy/gaussianproxy.hpp>
#include <memory>

namespace QLMBinary::detail {

    class Diffusions;
    class GaussianSteps;
    class PathDiscretization;

    //! What a method may need of a model. It declines where that is missing.
    enum class Capability {
        ExactWalk,  //!< the proxy is the true law of the drivers
        Diffusions, //!< each asset on its own is a diffusion in its price, and perhaps its variance
        GaussianSteps, //!< a step is a Gaussian move between maps of each axis
        PathScheme     //!< paths can be stepped through time
    };

    //! Where an asset's paths start: lognormal, about a multiple of its spot.
    struct Start {
        Real logShift = 0.0, deviation = 0.0;
    };

    //! The dynamics of a timeline's assets. They are the same for every contract, and never change.
    /*! Assets are given by the index of their log-price driver. */
    class Model {
      public:
        Model(const MarketSnapshot& market, const Timeline& timeline) : proxy_(market, timeline) {}
        virtual ~Model() = default;

        //! A lognormal law that is near the true one, for sizes and controls. Its discounts are
        //! true.
        const GaussianProxy& proxy() const { return proxy_; }

        //! \name For the methods
        //@{
        virtual bool offers(Capability capability) const = 0;
        //! Null unless they are offered.
        virtual const Diffusions* diffusions() const { return nullptr; }
        //! Null unless they are offered, and for each of these drivers. The model must outlive
        //! them.
        virtual std::unique_ptr<GaussianSteps> steps(const SmallVector<Size>& drivers) const = 0;
        //! The same model on others, which differ in their tables alone.
        virtual std::unique_ptr<Model> withDiffusions(const Diffusions&) const { return nullptr; }
        //! With no stochastic variances, and the same vanillas where those have a leverage. Null if
        //! there are none.
        virtual std::unique_ptr<Model> withLocalVolatilityAlone() const { return nullptr; }
        //! The same dynamics, with time steps that are made for other starts, one for each asset.
        /*! Null if its own steps serve from any spot. The proxy stays as it is. */
        virtual std::unique_ptr<Model> startingFrom(const std::vector<Start>&) const {
            return nullptr;
        }
        //! How those assets are stepped along paths. The model must outlive it, but not its
        //! schemes.
        virtual std::unique_ptr<PathDiscretization>
        paths(const std::vector<Size>& assets) const = 0;
        //@}

        //! \name For the Greeks
        //@{
        //! Empty if the model does not depend on the factor.
        virtual std::optional<Shift> shift(const RiskFactor& factor) const = 0;
        //! After the spot that an asset's smile is quoted at has moved. Null if that changes
        //! nothing.
        virtual std::unique_ptr<Model> requoted(Size /*asset*/, Real /*logMove*/) const {
            return nullptr;
        }
        //! Bounds what the model's inputs are too coarse to hold of a bucket's slope.
        virtual Real projectionError(const Shift&, const Gradient&) const { return 0.0; }
        //! Null unless the asset moves with a fitted smile.
        virtual const Smile* fitOf(Size /*asset*/) const { return nullptr; }
        //! By option of that fit.
        virtual std::vector<Real> quoteVegas(Size /*asset*/, const Gradient&) const { return {}; }
        //@}

      private:
        GaussianProxy proxy_;
    };

    //! What a model keeps in a snapshot, which then serves any timeline on its dates.
    class ModelData {
      public:
        virtual ~ModelData() = default;
        //! The timeline must outlive the model.
        virtual std::unique_ptr<Model> modelOn(const MarketSnapshot& market,
                                               const Timeline& timeline) const = 0;
    };

    //! The snapshot's own model, or else Black-Scholes. The timeline must outlive it.
    std::unique_ptr<Model> modelOf(const MarketSnapshot& market, const Timeline& timeline);

}

#endif
