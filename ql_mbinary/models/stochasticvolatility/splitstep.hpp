/*! \file
    \brief a time step of the backward equation in a log-price and its variance
*/

#ifndef qlmbinary_models_stochasticvolatility_splitstep_hpp
#define qlmbinary_models_stochasticvolatility_splitstep_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/math/kernels/elementlines.hpp>
#include <ql_mbinary/models/stochasticvolatility/stepterms.hpp>
#include <ql_mbinary/models/stochasticvolatility/varianceaxis.hpp>
#include <map>

namespace QLMBinary::detail {

    //! Douglas and Rachford's splitting: an explicit step, which each axis then corrects
    //! implicitly.
    /*! Runs of one, two and three such parts are extrapolated to the third order. Like each part,
     * that damps a jump in the price. Arrays hold a row for each log-price, and a column for each
     * variance. */
    class SplitStep {
      public:
        //! A leverage is fitted in the asset's own currency, where it has no quanto drift.
        enum class Measure { OfPayments, OfAsset };

        enum class Side { Before, After };

        //! The edges between which paths live, and what they are worth beyond at both ends of the
        //! step.
        struct Corridor {
            Size first, last;
            Real early = 0.0, late = 0.0;
        };

        //! A value's derivatives in the terms of the step.
        struct Slopes {
            std::vector<Real> logLeverages; //!< of their squares, by node
            Real growth = 0.0, quanto = 0.0;
            Real skew = 0.0;                          //!< rho sigma
            Real push = 0.0, pull = 0.0, noise = 0.0; //!< kappa theta, kappa, and sigma squared
            Real length = 0.0;                        //!< the logarithm of all the terms at once
            Real early = 0.0, late = 0.0;             //!< of the corridor that was last given
        };

        //! The arguments must outlive it.
        SplitStep(const Diffusion& asset, const Elements& elements, const VarianceAxis& axis,
                  Measure measure);

        Size size() const { return elements_.size() * axis_.size(); }
        Corridor whole() const { return {0, elements_.count()}; }
        //! Lays the step. The leverages are the variance of each log-price over it, per unit of v.
        void moveTo(Position from, Position to, const std::vector<Real>& leverages);

        //! From the values at the end to those at the start.
        void back(const Corridor& corridor, Real* values);
        //! Its transpose, which takes masses from the start to the end.
        void forth(const Corridor& corridor, Real* masses);
        //! Does both, and adds the derivatives of their product.
        void differentiate(const Corridor& corridor, Real* values, Real* masses, Slopes& slopes);
        //! Adds all but those in the leverages to the asset's sensitivities.
        void addSensitivities(const Slopes& slopes, Real* sensitivities) const;

        //! The same for a dividend, from the values and the masses on one side of it.
        void addDividendSensitivities(Size dividend, Side side, const Real* values,
                                      const Real* masses, Real* sensitivities);

      private:
        static constexpr Size runs = 3;
        using Factors = std::array<AlignedReals, runs>;

        //! What one part of a run leaves for its derivatives.
        struct Stages {
            const Real* start;
            AlignedReals mixed, solved, result;
        };

        void findCoefficients();
        void findResolvents();
        const Real* factorsOf(const Corridor& corridor, Size run);
        void backPart(const Corridor& corridor, Size run, Real outside, const Real* values,
                      Stages& stages);
        //! Gives the mass that leaves the corridor. With stages, it adds to the slopes.
        Real forthPart(const Corridor& corridor, Size run, Real* masses, const Stages* stages,
                       Slopes* slopes);
        void addPriceSlopes(const Real* masses, const Stages& stages, Real share, Slopes& slopes);
        void addVarianceSlopes(const Real* masses, const Real* values, Real share, Slopes& slopes);

        const Diffusion& asset_;
        const StochasticVariance& variance_;
        const Elements& elements_;
        const VarianceAxis& axis_;
        Measure measure_;

        StepTerms terms_;
        std::vector<Real> leverages_; //!< empty until a step is laid
        //! By element: d2/dx2 - d/dx; d/dx; and that times the root of the leverages and the time.
        std::vector<ElementMatrix> second_, first_, mixed_, mixedTransposed_;
        AxisMatrix scaledSlopeTransposed_;
        std::vector<Real> roots_; //!< of the variances
        AlignedReals diffusion_, drift_;
        //! \name By run
        //@{
        std::array<AxisMatrix, runs> resolvents_, resolventsTransposed_, skews_, skewsTransposed_,
            generators_, generatorsTransposed_;
        //@}
        struct Factored {
            Factors factors;
            bool isCurrent = false;
        };
        std::map<std::pair<Size, Size>, Factored> factored_; //!< by corridor
        std::array<Stages, runs> stages_;
        std::array<AlignedReals, 6> scratch_;
    };

}

#endif
