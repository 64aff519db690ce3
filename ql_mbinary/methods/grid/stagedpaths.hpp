/*! \file
    \brief paths, as far as a grid's stages read them
*/

#ifndef qlmbinary_methods_grid_stagedpaths_hpp
#define qlmbinary_methods_grid_stagedpaths_hpp

#include <ql_mbinary/methods/grid/stages.hpp>
#include <ql_mbinary/methods/pathvalues.hpp>

namespace QLMBinary::detail {

    //! The log-prices on each stage's date and on each later date, and when each barrier is first
    //! breached.
    /*! The arguments must outlive it. */
    class StagedPaths {
      public:
        //! By stage and step: the value of the stage's state at that step, on each path.
        using StateValues = std::map<std::pair<Size, Size>, std::vector<Real>>;

        StagedPaths(const Stages& stages, const LaterDates& dates);

        void record(Size block, const PathRows& rows);
        const std::vector<Real>& logPrices(Size step, Size axis) const {
            return logPrices_.at(step)[axis];
        }

        //! The steps at which a stage's state must be valued: the later dates, and that of a choice
        //! between states.
        std::vector<Size> stepsValuing(Size stage) const;

        //! Follows each path through the stages, making each choice by the values, and adds what is
        //! still to be paid.
        void addValues(const StateValues& states, const GaussianWalk& walk,
                       QuantLib::Matrix& values) const;

      private:
        class Follower;

        const Stages& stages_;
        const LaterDates& dates_;
        std::map<Size, std::vector<std::vector<Real>>> logPrices_;
        std::vector<std::vector<Step>> breaches_; //!< by monitoring and path
        std::vector<bool> isChosen_;              //!< by stage
    };

}

#endif
