/*! \file
    \brief paths under local volatility, on Bass's steps
*/

#ifndef qlmbinary_models_localvolatility_bassscheme_hpp
#define qlmbinary_models_localvolatility_bassscheme_hpp

#include <ql_mbinary/math/monotonecubic.hpp>
#include <ql_mbinary/models/diffusion/basssteps.hpp>
#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>

namespace QLMBinary::detail {

    //! Each asset has one factor and one state: z, the variable of the step that it has just taken.
    class BassScheme final : public ModelScheme {
      public:
        //! One asset's time step, with its changes of variable as tables.
        struct AssetStep {
            std::shared_ptr<const BassStep> step;
            MonotoneCubic middle;    //!< the log-price halfway through the move
            MonotoneCubic logPrice;  //!< at the end
            MonotoneCubic nextStart; //!< the same place, in the variable of the next step
        };

        //! The steps of some of the diffusions, which end at increasing positions.
        class Steps {
          public:
            Steps(Diffusions diffusions, std::vector<Size> assets, std::vector<Position> ends,
                  Fineness fineness);
            Steps(const Steps&) = delete;
            Steps& operator=(const Steps&) = delete;
            ~Steps() = default;

            const AssetStep& of(Size step, Size a) const { return all_[step * assets.size() + a]; }
            //! The covariance of two assets' moves, were their correlation one.
            Real overlap(Size step, Size a, Size b) const;
            std::vector<StepLaw> laws() const;

            const Diffusions diffusions;
            const std::vector<Size> assets;
            const Fineness fineness;

          private:
            Position start(Size step) const { return step > 0 ? ends_[step - 1] : 0.0; }
            void addProxy(Size step, Size a, StepLaw& law) const;

            std::vector<Position> ends_;

            std::vector<AssetStep> all_;
        };

        explicit BassScheme(std::unique_ptr<const Steps> steps);

        void start(const Real* spots, Real* state) const override;
        void advance(Size step, const Real* moves, const Real* before, Real* after) const override;
        void logPrices(Size step, const Real* state, Real* result) const override;
        bool statesAt(Size step, const Real* logPrices, Real* state) const override;
        void bridgeVariances(Size step, Size asset, Reading extreme, const PathBlock& paths,
                             Real* row) const override;
        const DiscreteDividend* finalDividend(Size step, Size asset) const override;
        std::unique_ptr<SchemeAdjoint> adjoint() const override;
        Real marginalMiss(Size asset, const std::vector<SmallVector<Real>>& levels) const override;

      private:
        std::unique_ptr<const Steps> steps_;
    };

}

#endif
