/*! \file
    \brief where the time steps of paths end, on any diffusions
*/

#ifndef qlmbinary_models_diffusion_diffusionpaths_hpp
#define qlmbinary_models_diffusion_diffusionpaths_hpp

#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <ql_mbinary/models/pathdiscretization.hpp>
#include <functional>

namespace QLMBinary::detail {

    //! Steps end on every ex-date, and are halved by their variance.
    class DiffusionPaths : public PathDiscretization {
      public:
        //! The diffusions must outlive it.
        DiffusionPaths(const Diffusions& diffusions, std::vector<Size> assets)
        : diffusions_(diffusions), assets_(std::move(assets)) {}

        StepEnds halved(const StepEnds& ends) const final;

      protected:
        //! Each period between the dates and the ex-dates gets as many as it needs.
        StepEnds stepsBy(const StepEnds& dates,
                         const std::function<Real(Position, Position)>& neededBetween) const;
        std::vector<Position> positionsOf(StepEnds ends) const;

        const Diffusions& diffusions_;
        std::vector<Size> assets_;

      private:
        Real dayAt(Position p) const { return p < 1.0 ? p - 1.0 : valueAt(diffusions_.days(), p); }
        //! By variance, unless there is none.
        Position middleOf(Position from, Position to) const;
    };

}

#endif
