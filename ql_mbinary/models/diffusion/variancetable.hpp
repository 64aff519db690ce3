/*! \file
    \brief a local variance as polynomials on cells of time and log-price
*/

#ifndef qlmbinary_models_diffusion_variancetable_hpp
#define qlmbinary_models_diffusion_variancetable_hpp

#include <ql_mbinary/math/integration/lagrange.hpp>
#include <vector>

namespace QLMBinary::detail {

    //! Holds the logarithm of the variance at Gauss's nodes. It is flat beyond a panel's cells.
    struct VarianceTable {
        static constexpr Size times = 6, prices = 9, cellSize = times * prices;
        using ByTime = std::array<Real, times>;
        using ByPrice = std::array<Real, prices>;

        struct Panel {
            Real shareOf(Time t) const { return (t - from) / (to - from); }
            Size cells() const { return edges.size() - 1; }
            //! The cell that is nearest, and the share of the way across it.
            std::pair<Size, Real> locate(Real logPrice) const;

            Time from, to;
            std::vector<Real> edges;
            Size firstCell;
        };

        struct Cell {
            //! Sets the limits, which keep a polynomial from overshooting a jump.
            void bound();

            std::array<Real, cellSize> values; //!< by time, then by price
            Real lowest, highest;
        };

        //! The variance at one time.
        class Slice {
          public:
            Slice(const VarianceTable& table, Size panel, Time t);
            Real logVarianceAt(Real logPrice) const;
            //! The same at rising points plus an offset, in a fraction of the time.
            void logVariancesAt(const std::vector<Real>& points, Real offset, Real* results) const;

          private:
            const Panel* panel_;
            const Cell* cells_;
            std::vector<ByPrice> values_;
        };

        Size panelAt(Time t) const;
        Real logVarianceAt(Time t, Real logPrice) const;
        Size size() const { return cells.size() * cellSize; }
        //! Adds a derivative in the logarithm of the variance at a price, to those in the nodes.
        void addSensitivities(Size panel, const ByTime& masses, Real logPrice,
                              Real* sensitivities) const;

        std::vector<Panel> panels;
        std::vector<Cell> cells;
        bool isSteady = false; //!< the same at all times, so that the last panel serves for all
        bool isRough = false;  //!< it has jumps or kinks
        //! It is the same throughout each panel, and has two derivatives in the price, as a fit
        //! has.
        bool isSpline = false;

        bool hasKinks() const { return isRough && !isSpline; }
    };

}

#endif
