/*! \file
    \brief the mean of a stochastic variance at each time and price
*/

#ifndef qlmbinary_models_stochasticvolatility_conditionalvariance_hpp
#define qlmbinary_models_stochasticvolatility_conditionalvariance_hpp

#include <ql_mbinary/math/integration/elements.hpp>
#include <ql_mbinary/models/diffusion/diffusion.hpp>
#include <memory>

namespace QLMBinary::detail {

    //! log(E[v | price] / E[v]), by local cubics through slices. It is zero before the first slice.
    class ConditionalVariance {
      public:
        struct Slice {
            Position at;
            bool startsAfresh; //!< it is the first, or follows a dividend
            std::shared_ptr<const Elements> mesh;
            std::vector<Real> logRatios; //!< at its nodes; flat beyond them
        };

        //! The slices are interpolated in the root of \p pace, which rises by knot.
        explicit ConditionalVariance(std::vector<Real> pace) : pace_(std::move(pace)) {}

        void add(Slice slice);

        const std::vector<Slice>& slices() const { return slices_; }
        //! Where a slice's numbers start among those of all; and how many there are.
        Size firstOf(Size slice) const { return firsts_[slice]; }
        Size size() const { return firsts_.back(); }

        //! The mean over a period, at rising log-prices. Beyond the last slice it is a straight
        //! line.
        std::vector<Real> over(Position from, Position to,
                               const std::vector<Real>& logPrices) const;
        //! Its transpose, as it was when so many slices were known.
        void addSlopes(Position from, Position to, const std::vector<Real>& logPrices,
                       const std::vector<Real>& masses, Size known, Real* slopes) const;

      private:
        using Weights = SmallVector<std::pair<Size, Real>, 8>; //!< by rising slice

        Real rootAt(Position p) const { return std::sqrt(valueAt(pace_, p)); }
        SmallVector<Size> stencilAfter(Size slice, Real length, Size known) const;
        Weights weightsOver(Position from, Position to, Size known) const;
        //! Calls visit(mesh, first, last) for each run of the weights whose slices share a mesh.
        template <class Visitor>
        void forEachMesh(const Weights& weights, const Visitor& visit) const;

        std::vector<Real> pace_, roots_;
        std::vector<Slice> slices_;
        std::vector<Size> firsts_{0};
    };

}

#endif
