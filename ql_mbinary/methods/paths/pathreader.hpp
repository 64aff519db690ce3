/*! \file
    \brief the fixings, areas and extremes of a block of stepped paths, and their adjoint
*/

#ifndef qlmbinary_methods_paths_pathreader_hpp
#define qlmbinary_methods_paths_pathreader_hpp

#include <ql_mbinary/methods/paths/steppedpayoff.hpp>

namespace QLMBinary::detail {

    //! Holds one block of paths. The arguments must outlive it.
    class PathReader {
      public:
        PathReader(const SteppedPayoff& payoff, const ModelScheme& scheme, const StepEnds& ends);

        //! Steps the paths by their moves, and fills the inputs of the payoff's program.
        void read(const std::vector<Real>& spots, Real* inputs);
        //! The state of the scheme on one of the payoff's dates.
        const Real* stateOn(Size date) const {
            return &paths.states[stateOf(periods_[date].last + 1)];
        }
        //! Steps on from one path's state on a date, and fills the rows of the later dates up to
        //! the last.
        /*! The state has a row's length between its entries. Areas start again from zero. */
        void readOn(const Real* state, Size date, Size last, Real* inputs);
        //! The reverse pass of the last reading: from derivatives in the inputs to those in the
        //! paths.
        void reverse(const Real* inInputs, PathAdjoints& adjoints) const;

        //! The caller draws its moves,
        PathBlock paths;
        //! and these, by time step and extreme: minus twice the logarithms of uniforms.
        AlignedReals bridgeDraws;
        //! Of each path, if they are not drawn from their own law.
        std::vector<Real> weights = std::vector<Real>(blockSize, 1.0);

      private:
        using Channel = SteppedPayoff::Channel;

        //! The time steps up to a date.
        struct Period {
            Size first;          //!< after the payoff's date before
            Size firstMonitored; //!< after the timeline's
            Size last;
        };
        //! A Brownian bridge's extreme, and its derivatives in both ends and in the log-volatility.
        struct Extreme {
            Real value, inStart, inEnd, inLogVolatility;
        };

        //! Point k is where time step k starts.
        Size rowOf(Size point, Size asset) const {
            return (point * scheme_.assets() + asset) * blockSize;
        }
        Size inputOf(Size date, Size c) const {
            return ((date - firstDate_) * payoff_.channels.size() + c) * blockSize;
        }
        Size stateOf(Size point) const { return point * scheme_.states() * blockSize; }
        Size bridgeOf(Size step, Size c) const {
            return (step * extremes_ + ranks_[c]) * blockSize;
        }
        Time yearsAt(Size point) const;
        Extreme extremeOf(Size step, Size c, const DiscreteDividend* dividend, Size path) const;

        //! From the state at the start of the first.
        void readDates(Size first, Size last, Real* inputs);
        void readArea(Size date, Size c, Real* inputs) const;
        void readExtreme(Size date, Size c, Real* inputs);
        void reverseFixing(Size c, const Real* inInputs, PathAdjoints& adjoints) const;
        void reverseArea(Size c, const Real* inInputs, PathAdjoints& adjoints) const;
        void reverseExtreme(Size c, const Real* inInputs, PathAdjoints& adjoints) const;

        const SteppedPayoff& payoff_;
        const ModelScheme& scheme_;
        const StepEnds& ends_;
        Size extremes_ = 0, firstDate_ = 0;
        std::vector<Size> ranks_;                 //!< by channel: how many extremes come before it
        std::vector<Period> periods_;             //!< by date
        std::vector<Size> pricedSteps_;           //!< those whose log-prices are read
        AlignedReals scaledDraws_;                //!< each bridge's draw times its variance
        std::vector<std::uint32_t> extremeSteps_; //!< by input: the time step that gave the extreme
    };

}

#endif
