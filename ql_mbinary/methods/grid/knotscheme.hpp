/*! \file
    \brief how many knots a note with memory needs, from coarse sweeps
*/

#ifndef qlmbinary_methods_grid_knotscheme_hpp
#define qlmbinary_methods_grid_knotscheme_hpp

#include <ql_mbinary/methods/grid/discretisation.hpp>
#include <ql_mbinary/methods/refinement/driver.hpp>
#include <map>

namespace QLMBinary::detail {

    //! A part's stages, on any number of Knots. The part must outlive it.
    class StagesByKnots {
      public:
        //! Throws Unfit.
        StagesByKnots(const Part& part, Real workLimit);

        //! If not, the counts are few, and the plain stages have a state for each.
        bool needsKnots() const { return needsKnots_; }
        const Stages& plain() const;
        //! Null if they are too many to build.
        const Stages* on(Size level) const;
        bool isExactOn(Size level) const {
            return on(level) != nullptr && built_.at(level).isExact;
        }

      private:
        struct Built {
            Stages stages;
            bool isExact;
        };

        const Built& build(Size level) const;

        const Part& part_;
        Real workLimit_;
        mutable std::map<Size, Built> built_;
        bool needsKnots_;
    };

    //! Each level has more knots. Its estimate is of their error alone, and its value is zero.
    class KnotScheme final : public Scheme {
      public:
        static constexpr Size firstLevel = 2;
        static constexpr Real shareOfError = 0.25;

        //! It sweeps more coarsely than that effort. The first two must outlive it.
        KnotScheme(const StagesByKnots& stages, const Task& task, const Effort& effort,
                   Request::Greeks greeks)
        : stages_(stages), task_(task), effort_(effort), greeks_(greeks) {}

        Size coarserLevels() const override { return 2; }
        Real order() const override;
        Real prepare(Size level, Real wanted) override;
        void run(Size level) override;
        Measured estimate() const override;

      private:
        Effort coarseEffort() const;

        const StagesByKnots& stages_;
        const Task& task_;
        Effort effort_;
        Request::Greeks greeks_;
        std::optional<Discretisation> grid_; //!< of the level last prepared
        std::vector<Figure> figures_;
        bool isExact_ = false;
    };

}

#endif
