/*! \file
    \brief any graph without choices, integrated along its paths
*/

#ifndef qlmbinary_methods_paths_pathintegral_hpp
#define qlmbinary_methods_paths_pathintegral_hpp

#include <ql_mbinary/math/integration/quasirandom.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/methods/method.hpp>
#include <ql_mbinary/methods/paths/compiler.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    //! Scrambled Sobol paths, with a common shift of all fixings integrated in closed form.
    /*! That removes the payoff's jumps wherever they depend on the shift, and so gives smooth
     * Greeks. */
    class PathIntegral final : public QuasiRandomIntegral {
      public:
        //! Takes no points yet; throws Unfit. The task must outlive it.
        explicit PathIntegral(const Task& task);

        Estimate estimate() const override;
        //! Of one block for each copy.
        Real leastWork() const { return Real(firstCopies * blockSize) * workPerPoint(); }
        //! Adds the derivatives in the walk and their scatter, on the points so far; false if it
        //! cannot.
        bool differentiate(Outcome& outcome) const;

      private:
        struct Workspace;
        Program compiled(Assembler::Registers registers, Size most) const;
        void chooseShift();
        void chooseTilts();
        //! Calls visit() for each tilt of each block, once the program has run.
        template <class Visitor>
        void forEachBlock(const Program& program, std::uint64_t seed, Size first, Size last,
                          const Visitor& visit) const;
        Size membersOf(Size batch, Size batches) const {
            return (copies() + batches - 1 - batch) / batches;
        }
        //! The mean gradient of each batch of copies, on so many blocks of each.
        std::vector<Gradient> batchMeansOf(const Program& program, Size blocks) const;
        //! The same with a ramp for each jump, whose bias it adds to the error gradients.
        std::vector<Gradient> batchMeansOnRamps(const Program& program, Outcome& outcome) const;
        Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const override;
        Real workPerPoint() const override;

        mutable Graph graph_; //!< a copy, since compiling adds to it
        NodeId root_;
        const GaussianWalk &walk_, &base_;
        const std::vector<NodeId>& nodes_;
        Selection selection_;
        Growth growth_;
        PathGenerator generator_;
        bool hasDecisions_;
        Program program_;
        //! Means of the shocks, a row for each; volatile powers get most of their value far out.
        std::vector<Real> tilts_;
        Size tiltCount_ = 1;
        Real unreached_ = 0.0; //!< size of the powers that no tilt serves
    };

}

#endif
