/*! \file
    \brief a basis for the vectors met so far
*/

#ifndef qlmbinary_methods_chain_rowbasis_hpp
#define qlmbinary_methods_chain_rowbasis_hpp

#include <ql_mbinary/types.hpp>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace QLMBinary::detail {

    //! Rows in reduced echelon form, so that a vector's coordinates are its pivot entries.
    class RowBasis {
      public:
        void add(std::vector<Real> row) {
            for (Size b = 0; b < rows.size(); ++b)
                subtract(row, rows[b], pivots[b]);
            const auto largest = std::max_element(
                row.begin(), row.end(), [](Real x, Real y) { return std::fabs(x) < std::fabs(y); });
            const Real lead = *largest;
            if (lead == 0.0)
                return;
            pivots.push_back(largest - row.begin());
            for (Real& entry : row)
                entry /= lead;
            for (auto& other : rows)
                subtract(other, row, pivots.back());
            rows.push_back(std::move(row));
        }

        std::vector<std::vector<Real>> rows;
        std::vector<Size> pivots;

      private:
        //! Of an entry. A difference that is less is rounding, and must not become a pivot.
        static constexpr Real cancelled = 1e-13;

        static void subtract(std::vector<Real>& row, const std::vector<Real>& unit, Size pivot) {
            const Real factor = row[pivot];
            for (Size i = 0; factor != 0.0 && i < row.size(); ++i) {
                const Real rest = row[i] - factor * unit[i];
                row[i] = std::fabs(rest) <= cancelled * std::fabs(row[i]) ? 0.0 : rest;
            }
        }
    };

}

#endif
