/*! \file
    \brief a Fourier series along one axis
*/

#ifndef qlmbinary_methods_grid_series_hpp
#define qlmbinary_methods_grid_series_hpp

#include <ql_mbinary/math/kernels/tensors.hpp>
#include <ql_mbinary/models/gaussiansteps.hpp>
#include <algorithm>
#include <vector>

namespace QLMBinary::detail {

    //! Places are measured from the mean of the walk, and so are levels unless the axis has a
    //! map. Coefficients are laid out as in Spectrum.
    struct Series {
        Real end() const { return start + period; }
        Real spacing() const { return 2.0 * pi / period; }
        Real highest() const { return spacing() * Real(modes - 1); }

        //! Between a log-price and a place on the axis, at the end of the move.
        Real placeOf(Real level) const { return map != nullptr ? map->placeOf(level) : level; }
        Real levelAt(Real place) const { return map != nullptr ? map->levelAt(place) : place; }
        //! Where the move starts from a log-price.
        Real startOf(Real level) const {
            return map != nullptr ? std::clamp(map->startOf(level), start, end()) : level;
        }

        //! Where the price leaves zero, if that is between two places; else the first.
        Real kinkBetween(Real from, Real to) const {
            return map != nullptr && map->ruinPlace() > from && map->ruinPlace() < to
                       ? map->ruinPlace()
                       : from;
        }

        //! Sets the value of each cosine and sine at a point.
        void valuesAt(Real x, Real* values) const;
        //! Turns those values into their derivatives.
        void differentiate(Real* values) const;
        //! Adds the coefficients of a mass at a point.
        void addMass(Real x, Real mass, Real* coefficients) const;
        //! Adds those of exp(power level) between two places, and of zero on the rest of the
        //! period.
        void addInterval(Real from, Real to, Real power, Real* coefficients) const;

        Real start = 0.0, period = 0.0;
        Size modes = 0, size = 0;
        //! Beyond these, the later values that a value function reads do not change along the axis.
        Real coreFrom = 0.0, coreTo = 0.0;
        const CoordinateMap* map = nullptr;
    };

    //! From a later series to the coefficients of factor exp(power x) times it, between two levels.
    /*! The integrals are exact, so a barrier need not lie on any grid. */
    AxisMap intervalMap(const Series& own, const Series& later, Real from, Real to, Real power,
                        Real factor);

    //! Evenly spaced points, of which a whole number would fill the period.
    struct Points {
        Real at(Size i) const { return first + Real(i) * spacing; }

        Real levelOf(Size i) const { return levels.empty() ? at(i) : levels[i]; }

        Real first = 0.0, spacing = 0.0;
        Size count = 0;
        std::vector<Real> levels{}; //!< if they are not the places
    };

    //! From a later series to its values at the points.
    AxisMap valueMap(const Series& own, const Points& points, const Series& later);
    //! From values at the points, the outermost standing for all beyond it, to coefficients.
    AxisMap coefficientMap(const Series& own, const Points& points);

}

#endif
