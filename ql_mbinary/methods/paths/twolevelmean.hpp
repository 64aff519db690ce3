/*! \file
    \brief a payoff's mean on stepped paths, with their bias measured and removed
*/

#ifndef qlmbinary_methods_paths_twolevelmean_hpp
#define qlmbinary_methods_paths_twolevelmean_hpp

#include <ql_mbinary/methods/paths/vanillacheck.hpp>

namespace QLMBinary::detail {

    //! The coarse level's mean, and Richardson's multiple of what the fine one adds.
    /*! Where the levels keep together, few paths take both, and others the coarse one alone.
        Where they part, the errors of the two terms offset each other, and every path takes both.
    */
    class TwoLevelMean {
      public:
        //! Paths with a control cost this many without.
        static constexpr Real costOfControl = 2.0;

        //! With a control, each path's payoff is less the weight times that of another model, whose
        //! factors are the first of the paths' own. The paths must outlive it.
        explicit TwoLevelMean(const CoupledPaths& paths,
                              const PathDiscretization* control = nullptr, Real weight = 0.0);

        //! Before any block is taken. The levels must part, and the spots must be the model's.
        void checkVanillas() { check_.emplace(paths_); }

        //! Of so many blocks, in blocks of the coarse level alone.
        static Real costOf(const PathDiscretization::Traits& traits, Size blocks);
        //! Brings each copy of the points up to so many.
        void extendTo(Size blocks);

        Size points() const { return copies * coarse_.blocks * blockSize; }
        Real value() const;
        Real noise() const;
        //! The fine level less the coarse one.
        Estimate gap() const { return gaps_.estimate(); }
        //! The bias, if it is as many deviations of the payoff as that of a vanilla that is
        //! checked.
        Real biasOfVanillas() const;
        //! Each copy's value, less the mean of all.
        std::vector<Real> scatter() const;

      private:
        static constexpr Size copies = QuasiRandomIntegral::firstCopies;

        struct Sums {
            Estimate estimate() const;

            std::vector<Real> byCopy = std::vector<Real>(copies, 0.0);
            Size blocks = 0;
        };

        void addCoarse(Size blocks);
        void addBoth(Size blocks);
        Real gapWeight() const { return 1.0 + paths_.extrapolationWeight(); }
        Real workOf(Size blocks) const;

        const CoupledPaths& paths_;
        std::unique_ptr<const CoupledPaths::Level> coarseControl_, fineControl_;
        Real weight_;
        Sums coarse_, gaps_;
        Sums squares_; //!< of the coarse payoffs, where both levels are taken
        std::optional<VanillaCheck> check_;
    };

}

#endif
