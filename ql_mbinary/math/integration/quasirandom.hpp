/*! \file
    \brief integration on independently scrambled copies of a Sobol sequence
*/

#ifndef qlmbinary_math_integration_quasirandom_hpp
#define qlmbinary_math_integration_quasirandom_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/integration/refinable.hpp>
#include <cstdint>
#include <array>

namespace QLMBinary::detail {

    enum class Variates { Uniform, Normal };

    //! Fills \p rows with one block of points, a row of blockSize numbers for each dimension.
    /*! Each seed gives an independent scrambling. Dimensions beyond the table are pseudo-random. */
    void sobolBlock(Size dimensions, std::uint64_t seed, Size block, Variates variates, Real* rows);

    //! The mean of an integrand over the unit cube, with an error from the copies' scatter.
    class QuasiRandomIntegral : public Refinable {
      public:
        static constexpr Size copies = 16;

        Estimate estimate() const override;
        Real work() const override { return Real(points()) * workPerPoint(); }
        Real nextWork() const override { return work(); }
        void refine() override { extendTo(2 * blocks_); }

        //! Brings each copy up to the given number of blocks.
        void extendTo(Size blocks);
        Size blocks() const { return blocks_; }
        Size points() const { return copies * blocks_ * blockSize; }

      protected:
        explicit QuasiRandomIntegral(std::uint64_t seed) : seed_(seed) {}
        std::uint64_t seedOf(Size copy) const { return seed_ * copies + copy; }
        //! Sum of the integrand over a range of blocks of one copy; called from several threads.
        virtual Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const = 0;
        virtual Real workPerPoint() const = 0;

      private:
        std::uint64_t seed_;
        Size blocks_ = 0;
        std::array<Real, copies> sums_{};
    };

}

#endif
