/*! \file
    \brief integration on independently scrambled copies of a Sobol sequence
*/

#ifndef qlmbinary_math_integration_quasirandom_hpp
#define qlmbinary_math_integration_quasirandom_hpp

#include <ql_mbinary/math/integration/refinable.hpp>
#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/kernels/scrambling.hpp>
#include <cstdint>
#include <vector>

namespace QLMBinary::detail {

    template <class T>
    using Scrambler = void (*)(const std::uint32_t* digits, std::uint32_t shift, std::uint64_t seed,
                               T* result);

    //! Fills \p rows with one block of points, a row of blockSize numbers for each dimension.
    /*! Each seed gives an independent scrambling. Dimensions beyond the table are pseudo-random. */
    template <class T>
    void sobolBlock(Size dimensions, std::uint64_t seed, Size block, Scrambler<T> scramble,
                    T* rows);

    //! The mean of an integrand over the unit cube, with an error from the copies' scatter.
    class QuasiRandomIntegral : public Refinable {
      public:
        static constexpr Size firstCopies = 16;
        //! Student's 99% quantile is 2.95; the rest covers skew, and stopping on a lucky scatter.
        static constexpr Real standardErrors = 4.0;

        Estimate estimate() const override;
        //! The same from any copies' sums, over so many blocks each.
        static Estimate estimateOf(const std::vector<Real>& sums, Size blocks);
        Real work() const override { return Real(points()) * workPerPoint(); }
        Real nextWork() const override { return work(); }
        //! Doubles the points, or adds a few copies if that is enough.
        void refine(Real excess) override;

        //! Brings each copy up to the given number of blocks.
        void extendTo(Size blocks);
        //! The mean of each copy, less that of all.
        std::vector<Real> scatter() const;

        Size blocks() const { return blocks_; }
        Size copies() const { return sums_.size(); }
        Size points() const { return copies() * blocks_ * blockSize; }

      protected:
        explicit QuasiRandomIntegral(std::uint64_t seed) : seed_(seed) {}
        //! Takes the same points again, for an integrand that has changed.
        void restart();
        std::uint64_t seedOf(Size copy) const {
            return seed_ * firstCopies + copy % firstCopies +
                   (std::uint64_t(copy / firstCopies) << 48U);
        }
        //! Sum of the integrand over a range of blocks of one copy; called from several threads.
        virtual Real sum(std::uint64_t seed, Size firstBlock, Size lastBlock) const = 0;
        virtual Real workPerPoint() const = 0;

      private:
        std::uint64_t seed_;
        Size blocks_ = 0;
        std::vector<Real> sums_ = std::vector<Real>(firstCopies, 0.0);
    };

}

#endif
