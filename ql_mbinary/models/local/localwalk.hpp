/*! \file
    \brief a timeline's assets under local volatilities and dividends
*/

#ifndef qlmbinary_models_local_localwalk_hpp
#define qlmbinary_models_local_localwalk_hpp

#include <ql_mbinary/models/instants.hpp>
#include <ql_mbinary/models/local/localasset.hpp>
#include <ql_mbinary/models/timeline.hpp>

namespace QLMBinary::detail {

    //! What a snapshot holds beyond its Gaussian twin. Knot k + 1 is the snapshot's knot k.
    struct LocalMarket {
        std::vector<LocalAsset> assets; //!< as the snapshot's
    };

    //! What the methods see of such a market. Assets are given by the index of their driver.
    /*! A method's derivatives in it are its exposures: those of each asset, then one for each
       pair's correlation. Its derivatives in the spots go with the twin's last step.
    */
    class LocalWalk {
      public:
        LocalWalk(const MarketSnapshot& market, const Timeline& timeline);

        Size assets() const { return assets_.size(); }
        const LocalAsset& asset(Size a) const { return assets_[a]; }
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
        bool isRough() const;
        //! The ends of the pieces of a period, at so many to each of the usual length.
        /*! They are shorter early on, where a smile is steep, and end on a corner that is near.
         */
        std::vector<Position> piecesOf(Position from, Position to, Real pieces) const;
        //! The length of a period, in those of the usual one.
        Real lengthOf(Position from, Position to) const { return gradedAt(to) - gradedAt(from); }
        //! No volatility changes its shape with time.
        bool isSteady() const;

        //! The same with each table replaced by one of those that show its doubts, if it has it.
        LocalWalk doubted(std::shared_ptr<const VarianceTable> SurfaceDoubts::*table) const;

        //! The same with another table for one asset.
        LocalWalk withTable(Size a, std::shared_ptr<const VarianceTable> table) const;

        std::vector<Real> noExposures() const {
            return std::vector<Real>(firsts_.back() + correlation_.size(), 0.0);
        }
        Real* exposuresOf(Size a, std::vector<Real>& all) const { return all.data() + firsts_[a]; }
        const Real* exposuresOf(Size a, const std::vector<Real>& all) const {
            return all.data() + firsts_[a];
        }
        Real& exposureOf(Size a, Size b, std::vector<Real>& all) const {
            return all[firsts_.back() + std::min(a, b) * assets() + std::max(a, b)];
        }

      private:
        Real gradedAt(Position p) const;

        std::vector<LocalAsset> assets_;
        std::vector<Size> assetOf_, firsts_{0};
        std::vector<Position> positions_;
        std::vector<Real> correlation_, pace_, days_;
    };

}

#endif
