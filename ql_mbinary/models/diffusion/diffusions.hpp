/*! \file
    \brief a timeline's assets as correlated diffusions
*/

#ifndef qlmbinary_models_diffusion_diffusions_hpp
#define qlmbinary_models_diffusion_diffusions_hpp

#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/models/diffusion/grading.hpp>
#include <ql_mbinary/market/snapshot/timeline.hpp>

namespace QLMBinary::detail {

    //! Knot k + 1 is the snapshot's knot k. Assets are given by the index of their driver.
    /*! A method's derivatives in it are its sensitivities: those of each asset, then one for each
       pair's correlation. Its derivatives in the spots go with the proxy's last step.
    */
    class Diffusions {
      public:
        using Assets = std::vector<std::shared_ptr<const Diffusion>>;

        //! There is one of \p all for each asset of the snapshot.
        Diffusions(const MarketSnapshot& market, const Timeline& timeline, const Assets& all);

        Size assets() const { return assets_.size(); }
        const Diffusion& asset(Size a) const { return *assets_[a]; }
        Size placeOf(Size driver) const { return assetOf_[driver]; }
        //! Of a step of the timeline.
        Position position(Size step) const { return positions_[step]; }
        //! Between two steps, the assets' variance grows evenly with the instant.
        Position positionAt(Instant at) const;
        Instant instantAt(Position p) const;
        //! By knot: the share of that variance, and the days since today.
        const std::vector<Real>& pace() const { return pace_; }
        const std::vector<Real>& days() const { return days_; }
        //! How nearly two clocks keep in step over a period; the correlation is multiplied by it.
        Real overlap(Size a, Size b, Position from, Position to) const;
        Real correlation(Size a, Size b) const { return correlation_[a * assets() + b]; }
        Real varianceCorrelation(Size a, Size b) const {
            return varianceCorrelation_.empty() ? correlation(a, b)
                                                : varianceCorrelation_[a * assets() + b];
        }
        bool hasOwnVarianceCorrelation() const { return !varianceCorrelation_.empty(); }
        //! Some asset has a stochastic variance.
        bool isStochastic() const;
        bool isRough() const;
        bool hasKinks() const;
        //! The ends of the pieces of a period, at so many to each of the usual length.
        /*! They are shorter early on, where a smile is steep, and end on a corner that is near.
         */
        std::vector<Position> piecesOf(Position from, Position to, Real pieces) const;
        //! The length of a period, in those of the usual one.
        Real lengthOf(Position from, Position to) const { return gradedAt(to) - gradedAt(from); }
        //! No volatility changes its shape with time.
        bool isSteady() const;

        //! The same with each table replaced by one of those that show its uncertainty, if it has
        //! it.
        Diffusions perturbed(std::shared_ptr<const VarianceTable> SurfaceUncertainty::*table) const;

        //! The same with another table for one asset.
        Diffusions withTable(Size a, std::shared_ptr<const VarianceTable> table) const;
        //! The same with one asset's spot shifted, and spread as a lognormal price with that mean.
        Diffusions withStart(Size a, Real logShift, Real deviation) const;

        //! The same with one asset's leverage fitted from another spot.
        Diffusions withFitShifted(Size a, Real logShift) const;
        //! Heston's model alone keeps the mean of its variance.
        Diffusions withoutStochasticVariances() const;

        std::vector<Real> zeroSensitivities() const {
            return std::vector<Real>(firsts_.back() + correlation_.size(), 0.0);
        }
        Real* sensitivitiesOf(Size a, std::vector<Real>& all) const {
            return all.data() + firsts_[a];
        }
        const Real* sensitivitiesOf(Size a, const std::vector<Real>& all) const {
            return all.data() + firsts_[a];
        }
        Size firstSensitivityOf(Size a) const { return firsts_[a]; }
        Size correlationSensitivityOf(Size a, Size b) const {
            return firsts_.back() + std::min(a, b) * assets() + std::max(a, b);
        }
        Real& correlationSensitivityIn(Size a, Size b, std::vector<Real>& all) const {
            return all[correlationSensitivityOf(a, b)];
        }

      private:
        void findPace();
        Real gradedAt(Position p) const { return grading_.lengthUpTo(valueAt(pace_, p)); }

        Assets assets_;
        std::vector<Size> assetOf_, firsts_{0};
        std::vector<Position> positions_;
        std::vector<Real> correlation_, varianceCorrelation_, pace_, days_;
        Grading grading_;
    };

}

#endif
