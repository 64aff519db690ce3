/*! \file
    \brief a table of local variances, as the nodes of the elements see it
*/

#ifndef qlmbinary_methods_pde_nodalvariances_hpp
#define qlmbinary_methods_pde_nodalvariances_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/pde/problem.hpp>

namespace QLMBinary::detail {

    //! Where the table is rough, each node takes the harmonic mean about it.
    class NodalVariances {
      public:
        //! The arguments must outlive it.
        NodalVariances(const PdeProblem& problem, const Elements& elements);

        //! To a time in a panel.
        void moveTo(Size panel, Time t);
        //! One, if the asset has no table.
        Real operator[](Size node) const { return variances_[node]; }

        //! Corrects today's value and its first two derivatives, from a sweep that has ended on
        //! these.
        std::array<Real, 3> withPresentCurvature(Real x, std::array<Real, 3> derivatives) const;

        //! Adds derivatives in the logarithms at the nodes, by a panel's times, to the table's.
        void addSensitivities(Size panel, const std::vector<VarianceTable::ByTime>& masses,
                              Real* sensitivities) const;

      private:
        void readAtNodes(const VarianceTable::Panel& panel, Size time, Real* logVariances) const;
        void takeHarmonicMeans(Size panel, Size time, Real* logVariances);

        const VarianceTable* table_;
        const Elements& elements_;
        Real presentVariance_;
        Size times_; //!< that are read in each panel
        std::optional<Size> panel_;

        std::vector<Real> logVariances_; //!< by node of the panel's time, then of the elements
        AlignedReals variances_, inverses_;
    };

}

#endif
