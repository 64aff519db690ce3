/*! \file
    \brief one trade at very many spots, from a few sweeps of the grid
*/

#ifndef qlmbinary_risk_spotsweep_hpp
#define qlmbinary_risk_spotsweep_hpp

#include <ql_mbinary/risk/position.hpp>
#include <set>

namespace QLMBinary::detail {

    //! The spots must leave the trade in one state today: they lie on the same side of each level
    //! that is read today.
    class SpotSweep {
      public:
        struct Reading {
            Estimate value{0.0, infinity};
            //! If they are wanted and are good enough, by the timeline's drivers: in their
            //! log-spots, and then in each pair.
            std::vector<Real> slopes{};
        };

        //! \p spots has a row of logarithms of factors for each scenario, and a column for each
        //! driver.
        /*! \p typical is any of the scenarios. It expects to be read so many times. The trade must
         * outlive it. */
        SpotSweep(Trade& trade, SharedReader market, const Shock& typical, QuantLib::Matrix spots,
                  std::vector<bool> holdsSmiles, const Tolerance& tolerance, Real times,
                  OtherSpots::Slopes slopes);

        //! Those that a sweep serves for less than their own prices would cost.
        std::vector<Size> served() const;

        //! Under all but the spots of a shock. The spots of that set each smile that follows its
        //! spot.
        /*! The error is infinite for those that are not served, or whose sweep misses the
         * tolerance. It is read once. */
        std::vector<Reading> read(const Shock& shock, std::set<std::string>& warnings);

        //! Of those that were read: values with no bound, from one coarse sweep. Their errors
        //! change little with the shock.
        std::vector<Real> readCoarsely(const Shock& shock, std::set<std::string>& warnings) const;

      private:
        using Rows = std::vector<Size>;
        class Setting;
        struct Group {
            Rows rows;
            std::optional<Effort> effort{}; //!< once it has been read
        };
        struct Grouping {
            Real work;
            std::vector<Group> groups;
        };

        Real workOf(const Rows& rows, const Setting& typical) const;
        Grouping grouped(const Rows& rows, const Setting& typical) const;
        //! Those that are worth another sweep.
        std::vector<Rows> coreAndTails(const Rows& rows) const;
        OtherSpots aboutCentre(const Rows& rows, std::vector<Real>& centre) const;
        //! Empty if it misses the tolerance. Its readings are of the whole trade.
        std::optional<Outcome> sweep(const Group& group, Shock shock,
                                     std::set<std::string>& warnings) const;
        //! Gives the rows that miss the tolerance.
        Rows readGroup(Group& group, const Shock& shock, std::vector<Reading>& readings,
                       std::set<std::string>& warnings) const;

        Trade& trade_;
        SharedReader market_;
        QuantLib::Matrix spots_;
        std::vector<bool> holdsSmiles_; //!< by driver: its local volatility stays as its spot moves
        Tolerance tolerance_;
        Real times_;
        OtherSpots::Slopes slopes_;
        Graph graph_;
        Linear sure_;
        std::optional<Part> part_;
        std::unique_ptr<Plan> plan_;
        Real workOfPrice_ = infinity;
        std::vector<Group> groups_;
    };

}

#endif
