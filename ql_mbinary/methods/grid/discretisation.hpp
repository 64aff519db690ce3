/*! \file
    \brief one task on grids of any resolution, dates and time steps
*/

#ifndef qlmbinary_methods_grid_discretisation_hpp
#define qlmbinary_methods_grid_discretisation_hpp

#include <ql_mbinary/methods/grid/apriorierror.hpp>
#include <ql_mbinary/methods/refinement/extrapolation.hpp>
#include <ql_mbinary/support/budget.hpp>
#include <map>
#include <memory>
#include <optional>
#include <utility>

namespace QLMBinary::detail {

    //! Null if the model has none for those drivers.
    std::unique_ptr<GaussianSteps> stepsFor(const Request& request,
                                            const SmallVector<Size>& drivers);

    //! Infinite if a move is singular.
    struct GridCost {
        bool fits(Real mostWork) const { return work <= mostWork && bytes <= mostBytes; }

        Real work = infinity, bytes = infinity;
        Effort effort{};
        Real rounding = 0.0;
        bool isSingular = false;
    };

    //! An Effort sets the three sources of error: resolution, thinning and time steps.
    /*! Its level is the nominal error of the resolution. The stages and the task must outlive it.
     */
    class Discretisation {
      public:
        Discretisation(const Stages& stages, const Task& task,
                       std::unique_ptr<GaussianSteps> steps);

        //! Of the maps of the time steps. Networks that were made before it changes are void.
        void setFineness(Fineness fineness);
        Fineness fineness() const { return steps_->fineness(); }

        Effort effortOf(Real nominal, Size density, Size pieces = 1) const;
        Resolution resolutionOf(const Effort& effort) const;

        //! With the levels of barriers as written, which is enough to count the work.
        const Network& scheduled(Size density, Size pieces = 1);
        GridCost costOf(const Effort& effort);
        //! A rough one that makes no maps, which take long. Exact if the steps have none.
        GridCost roughCostOf(const Effort& effort);
        Real bytesWithGreeks(const Effort& effort);

        Figure sweep(const Effort& effort, Request::Greeks greeks) {
            return sweep(effort, resolutionOf(effort), greeks);
        }
        Figure sweep(const Effort& effort, Resolution resolution, Request::Greeks greeks);

        //! With the levels of barriers moved.
        const Network& projected(Size density, Size pieces);

        //! What the price may lose by the steps' miss of each asset's forward and vanillas.
        Real marginalErrorOf(const Effort& effort);
        //! What they may lose of its derivatives, if it has any, as measured on a sweep of few
        //! steps.
        void addErrorOfLaws(const Effort& coarsest, Measured& result);
        //! The work of the sweeps so far.
        Real spent() const { return spent_; }
        const Stages& stages() const { return stages_; }
        const Task& task() const { return task_; }
        const AprioriError& apriori() const { return apriori_; }
        const GaussianSteps::Bias& stepBias() const { return stepBias_; }
        const Thinning& thinning() const { return thinning_; }

      private:
        Figure errorOfLaws(const Effort& effort);
        const Thinned& projectionsOf(Size density);

        std::optional<GridLayout> layoutOf(const Network& network, const Effort& effort) const;
        GridCost costOn(const Network& network, const Effort& effort) const;

        const Stages& stages_;
        const Task& task_;
        AprioriError apriori_;
        std::unique_ptr<GaussianSteps> steps_;
        GaussianSteps::Bias stepBias_;
        Thinning thinning_;
        std::map<std::pair<Size, Size>, Network> scheduled_, projected_;
        std::map<Size, Thinned> projections_;
        std::map<std::pair<Size, Size>, Real> marginalErrors_;

        std::optional<Figure> errorOfLaws_;
        Real spent_ = 0.0;
    };

}

#endif
