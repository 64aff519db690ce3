/*! \file
    \brief the leverage function, which gives a stochastic variance the asset's own vanillas
*/

#ifndef qlmbinary_models_stochasticvolatility_leverage_hpp
#define qlmbinary_models_stochasticvolatility_leverage_hpp

#include <ql_mbinary/math/whittakersmoother.hpp>
#include <ql_mbinary/models/stochasticvolatility/conditionalvariance.hpp>
#include <ql_mbinary/models/stochasticvolatility/fitgrid.hpp>
#include <optional>

namespace QLMBinary::detail {

    //! By Gyongy's theorem, its square is the local variance over E[v | price].
    /*! That mean is found by the forward equation, as Ren, Madan and Qian (2007) do. It is one
     * under Heston's model alone, and the local volatility for an asset with no stochastic
     * variance. */
    class Leverage {
      public:
        //! The asset keeps it, and must outlive it.
        static std::shared_ptr<const Leverage> of(const Diffusion& asset, Size level);
        Leverage(const Diffusion& asset, Size level);

        //! From the local variances over a period, at rising log-prices, to those per unit of v.
        void apply(Position from, Position to, const std::vector<Real>& logPrices,
                   std::vector<Real>& variances) const;

        //! Splits the early steps. A long one would read the tails of the first slices, which hold
        //! no paths.
        std::vector<Position> graded(const std::vector<Position>& ends) const;

        //! What a digital may miss by, for the paths that go where the fit could not match the
        //! local variance.
        Real unmatchedMiss() const;

        //! A value's derivatives in the fit, until they are passed on to what it is fitted to.
        class Adjoint {
          public:
            //! The leverage must outlive it.
            explicit Adjoint(const Leverage& leverage)
            : leverage_(leverage), slopes_(leverage.table_.size(), 0.0) {}

            //! Takes derivatives in the logarithms of what apply() gave. Those in the local
            //! variances are the same, and are the caller's to add.
            void add(Position from, Position to, const std::vector<Real>& logPrices,
                     const std::vector<Real>& masses) {
                add(from, to, logPrices, masses, leverage_.table_.slices().size());
            }
            //! Runs the fit backward, into the asset's sensitivities.
            void finish(Real* sensitivities);

          private:
            void add(Position from, Position to, const std::vector<Real>& logPrices,
                     const std::vector<Real>& masses, Size known);
            void addSource(Size slice, const VarianceAxis& axis, AlignedReals& values) const;
            void addStart(const AlignedReals& values, Real* sensitivities) const;

            const Leverage& leverage_;
            std::vector<Real> slopes_;
            Real inFirstMean_ =
                0.0; //!< before the first slice, where v is divided by its plain mean
        };

      private:
        //! What a slice is read from.
        struct Density {
            std::vector<Real> masses,
                moments; //!< by node, summed over the variances; the second times v
            WhittakerSmoother smoother;
        };

        Real meanOver(Position from, Position to) const;
        //! On the fit's own mesh.
        std::vector<Real> onMesh(Position from, Position to, const Elements& mesh) const;
        AlignedReals startingMasses() const;
        static bool hasSlice(Size segment, Size step, const FitGrid::Segment& own);
        void addSlice(const FitGrid::Segment& segment, Size step, const AlignedReals& masses);

        const Diffusion& asset_;
        Size level_;
        std::optional<FitGrid> grid_; //!< if there is anything to fit
        ConditionalVariance table_{{}};
        std::vector<Density> densities_;           //!< by slice
        std::vector<std::vector<Real>> leverages_; //!< by step of the fit
        std::vector<AlignedReals> masses_;         //!< at the start of each
        Real unmatched_ = 0.0; //!< the share of their time that those paths take
    };

}

#endif
