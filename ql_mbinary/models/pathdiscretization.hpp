/*! \file
    \brief what a model offers for paths: time steps, a scheme on them, and its adjoint
*/

#ifndef qlmbinary_models_pathdiscretization_hpp
#define qlmbinary_models_pathdiscretization_hpp

#include <ql_mbinary/models/fineness.hpp>
#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/models/pathscheme.hpp>
#include <memory>
#include <optional>

namespace QLMBinary::detail {

    struct DiscreteDividend;

    //! Where time steps end, in days since today; increasing.
    /*! The first step also takes what a curve of an earlier date has accrued by today. Steps that
       do nothing else end between -1 and 0.
    */
    using StepEnds = std::vector<Real>;

    //! A block of paths. Each array has rows for each time step.
    struct PathBlock {
        explicit PathBlock(const PathScheme& scheme)
        : moves(scheme.steps() * scheme.factors() * blockSize),
          states((scheme.steps() + 1) * scheme.states() * blockSize),
          logPrices((scheme.steps() + 1) * scheme.assets() * blockSize) {}

        AlignedReals moves;
        AlignedReals states, logPrices; //!< today's come first
    };

    //! A payoff's derivatives in a block of paths.
    struct PathAdjoints {
        //! \name Given to the scheme, by time step and asset
        //@{
        AlignedReals logPrices;       //!< today's come first
        AlignedReals logVolatilities; //!< of the bridges; empty if the payoff reads none
        //@}
        //! \name Found by it
        //@{
        AlignedReals moves;
        std::vector<Real> logSpots; //!< summed over the paths
        //@}
    };

    //! Turns a payoff's derivatives in the paths into sensitivities to the model's inputs.
    class SchemeAdjoint {
      public:
        virtual ~SchemeAdjoint() = default;

        //! The reverse pass through the steps.
        virtual void reverse(const PathBlock& paths, PathAdjoints& adjoints) = 0;
        //! Keeps what addTo() needs of the block that was last reversed.
        virtual void accumulate(const PathBlock& paths, const PathAdjoints& adjoints) = 0;
        //! Adds the sum over those paths, times a weight.
        /*! By time step, \p hessians sum the value's second derivatives in the moves. */
        virtual void addTo(const std::vector<QuantLib::Matrix>& hessians, Real weight,
                           Gradient& gradient) const = 0;
        //! Adds to the sensitivity to the correlation of two of the scheme's assets.
        virtual void addToCorrelation(Size a, Size b, Real amount, Gradient& gradient) const = 0;
        //! If a spot acts only as a shift of the first move of the factor with its own index: that
        //! shift's first two derivatives in the log-spot. Gamma then needs no bump.
        virtual std::optional<std::pair<Real, Real>> spotAsFirstMove(Size asset,
                                                                     Real spot) const = 0;
    };

    //! A put on one of a scheme's assets at the end of its last step.
    struct KnownPut {
        Size asset;
        Real strike;
        Real mean, error; //!< of its payoff, under the true model
    };

    //! A model's scheme also knows what happens within a step, and may have an adjoint.
    class ModelScheme : public PathScheme {
      public:
        using PathScheme::PathScheme;

        //! Of the Brownian bridge that joins a step's log-prices, where it reaches that extreme.
        virtual void bridgeVariances(Size step, Size asset, Reading extreme, const PathBlock& paths,
                                     Real* row) const = 0;
        //! Of an asset that has a stochastic variance.
        virtual void logVariances(Size /*asset*/, const Real* /*state*/, Real* /*row*/) const {}
        //! From a row of log-prices for each asset, and then the rows of those. False if they do
        //! not tell the state.
        virtual bool statesAt(Size /*step*/, const Real* /*readings*/, Real* /*state*/) const {
            return false;
        }
        //! One that is paid at the very end of a step, after the bridge; or null.
        virtual const DiscreteDividend* finalDividend(Size /*step*/, Size /*asset*/) const {
            return nullptr;
        }
        //! As that of GaussianSteps. By time step, the log-prices of the asset that matter at its
        //! end.
        virtual Real marginalMiss(Size /*asset*/,
                                  const std::vector<SmallVector<Real>>& /*levels*/) const {
            return 0.0;
        }
        //! For a miss that no quadrature can follow, so that only the paths show it.
        virtual std::vector<KnownPut> knownPuts() const { return {}; }
        //! Null if there is none. The scheme must outlive it.
        virtual std::unique_ptr<SchemeAdjoint> adjoint() const { return nullptr; }
    };

    //! The schemes of some of a model's assets. Choosing steps costs far less than building on
    //! them.
    class PathDiscretization {
      public:
        //! When a payoff reads the prices.
        enum class Monitoring { OnDates, Throughout };

        struct Traits {
            Real order;   //!< the bias of a price goes as the time step to this power
            bool isRough; //!< and may well fall short of that
            Real bytesPerStep, workPerStep; //!< of building a scheme and one with its steps halved
            Real workPerMove;               //!< of one path, on one step
            Size pathsPerGreek = 2;         //!< of a price, to each that gives its Greeks
            bool levelsPart =
                false; //!< a path on long steps soon strays from its own on short ones
        };

        virtual ~PathDiscretization() = default;

        virtual Traits traits() const = 0;
        //! Steps that end on each of the dates. Their number grows in proportion to the density.
        virtual StepEnds stepsThrough(const StepEnds& dates, Monitoring monitoring,
                                      Size density) const = 0;
        //! Each step split in two. The sum of the two moves must serve as the move of the whole.
        virtual StepEnds halved(const StepEnds& ends) const = 0;
        virtual std::unique_ptr<ModelScheme> schemeOn(const StepEnds& ends,
                                                      Fineness fineness) const = 0;
    };

}

#endif
