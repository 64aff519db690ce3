/*! \file
    \brief the windows, modes and cost of one grid sweep
*/

#ifndef qlmbinary_methods_grid_layout_hpp
#define qlmbinary_methods_grid_layout_hpp

#include <ql_mbinary/methods/grid/network.hpp>
#include <ql_mbinary/methods/grid/series.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <vector>

namespace QLMBinary::detail {

    struct Resolution {
        ByAxis cutoffs;    //!< a move damps the modes left out by exp(-cutoff^2 / 2) or more
        Real range;        //!< of the windows, in deviations
        ByAxis sampling{}; //!< the cutoffs for which points are spaced
        bool refinesEarly = false; //!< the points of the first dates, which err most
        bool suitsGamma = false;   //!< on steps that start very short
        Real phase = 0.0; //!< shifts the points, so that two sweeps do not share their error
        const OtherSpots* otherSpots = nullptr;
        //! By value function: the least share of its move that is left when it is read; all, if
        //! this is empty.
        std::vector<Real> sharesLeft{};
        //! A sweep that is to show its error must not gain by the rounding of its modes.
        enum class Rounding { Up, Down } rounding = Rounding::Up;
    };

    struct FunctionLayout {
        bool isReached() const { return size > 0; }
        bool hasPoints() const { return points[0].count > 0; }
        Real cutoff() const { return *std::max_element(cutoffs.begin(), cutoffs.end()); }

        std::array<Series, mostAxes> series;
        std::array<Points, mostAxes> points; //!< if it needs them
        Square precision;                    //!< the inverse covariance of its move
        ByAxis cutoffs{};
        ByAxis lowestStart{}, highestStart{}; //!< from which earlier functions read it
        Real highest = infinity; //!< frequency of the last axis, whose modes fill whole vectors
        Size size = 0;
        std::vector<std::uint32_t> reads; //!< the later value functions that it needs
        Size firstReader = 0;             //!< itself, if the root reads it
    };

    struct GridLayout {
        Resolution resolution;
        std::vector<FunctionLayout> functions;
        Size largest = 0; //!< of any array
        Real work = 0.0, bytes = 0.0;
    };

    //! Empty if a move is singular. One that is far too large gets its cost, but no sizes.
    std::optional<GridLayout> layOut(const Network& network, const GaussianWalk& walk,
                                     const Resolution& resolution);

    //! Keeps the windows, modes and points for a network that differs in its maps alone.
    void takeMapsOf(const Network& network, GridLayout& layout);

    //! Empty if a variable is all but determined by those before it.
    std::optional<Square> inverseOf(const Square& covariance, Size axes);

}

#endif
