/*! \file
    \brief what fitted values miss along a path, under their own policy and under the best
*/

#ifndef qlmbinary_methods_paths_regression_dual_hpp
#define qlmbinary_methods_paths_regression_dual_hpp

#include <ql_mbinary/methods/paths/regression/nestedpaths.hpp>

namespace QLMBinary::detail {

    //! Haugh and Kogan's dual, with the martingale of the fitted values. The arguments must outlive
    //! it.
    class Dual {
      public:
        //! Over some outer paths.
        struct Sums {
            //! Their means bound what the holder and the issuer could gain on the policy.
            Real holder = 0.0, issuer = 0.0;
            Real fitted =
                0.0; //!< the payments outside the choices, and the fitted values of the first
            Real residual = 0.0; //!< its mean is what the policy is worth beyond that
        };

        //! The residual alone needs inner paths only where the policy goes.
        enum class Wanted { All, Residual };

        //! With so many blocks of inner paths to each outer one.
        Dual(const ChoiceTree& tree, const NestedPaths& paths, const FittedValues& values,
             Size innerBlocks, Wanted wanted);

        //! The reader holds the moves of that block of outer paths, and is then used for the inner
        //! ones.
        void add(PathReader& reader, std::uint64_t seed, Size block, Sums& sums) const;
        Real workPerPath(Size units) const {
            return Real(innerBlocks_ * blockSize) * paths_.workPerPath(units);
        }

      private:
        //! On one path, values less the fitted one. Their means are that of the policy, and bounds
        //! on the true one.
        struct Excess {
            void add(Real quantity, const Excess& held);

            Real policy, upper, lower;
        };
        using Excesses = std::array<Excess, blockSize>;
        //! One choice on a block of paths.
        struct Decided {
            std::array<Real, blockSize> fitted; //!< the highest
            std::array<Size, blockSize> taken;
            Lanes isReached; //!< by the policy
            Excesses excesses;
        };

        std::vector<Decided> decide(const NestedPaths::Block& outer) const;
        static Excesses withHoldings(const Real* means, const ChoiceTree::Alternative& alternative,
                                     const NestedPaths::Block& outer,
                                     const std::vector<Decided>& later);
        void findExcesses(Size choice, PathReader& reader, const NestedPaths::Block& outer,
                          std::uint64_t seed, std::vector<Decided>& all) const;

        const ChoiceTree& tree_;
        const NestedPaths& paths_;
        const FittedValues& values_;
        Size innerBlocks_;
        Wanted wanted_;
        std::map<std::pair<Size, Size>, NestedPaths::InnerMean>
            inner_; //!< by choice and alternative
    };

}

#endif
