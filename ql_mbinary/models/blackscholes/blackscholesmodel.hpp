/*! \file
    \brief correlated lognormal assets, whose Gaussian proxy is exact
*/

#ifndef qlmbinary_models_blackscholes_blackscholesmodel_hpp
#define qlmbinary_models_blackscholes_blackscholesmodel_hpp

#include <ql_mbinary/models/exactsteps.hpp>
#include <ql_mbinary/models/model.hpp>

namespace QLMBinary::detail {

    class BlackScholesModel final : public Model {
      public:
        using Model::Model;

        bool offers(Capability capability) const override {
            return capability == Capability::ExactWalk || capability == Capability::GaussianSteps ||
                   capability == Capability::PathScheme;
        }
        std::unique_ptr<GaussianSteps> steps(const SmallVector<Size>& drivers) const override {
            return std::make_unique<ExactSteps>(drivers);
        }
        std::unique_ptr<PathDiscretization> paths(const std::vector<Size>& assets) const override;
        std::optional<Shift> shift(const RiskFactor& factor) const override {
            return proxy().shift(factor);
        }
    };

}

#endif
