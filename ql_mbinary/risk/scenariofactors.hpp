/*! \file
    \brief scenarios as points, between which a value is interpolated
*/

#ifndef qlmbinary_risk_scenariofactors_hpp
#define qlmbinary_risk_scenariofactors_hpp

#include <ql_mbinary/risk/position.hpp>

namespace QLMBinary::detail {

    //! What differs between some scenarios of one trade. The trade must outlive it.
    class ScenarioFactors {
      public:
        //! Whether sweeps read the spots, or they are interpolated like the other factors.
        enum class Spots { Read, Interpolated };

        //! By driver, \p holdsSmiles says whether its local volatility stays as its spot moves.
        ScenarioFactors(const Timeline& timeline, const std::vector<bool>& holdsSmiles, Spots spots,
                        Size scenarios, const std::function<Shock(Size)>& shockOf);

        Size size() const { return factors_.size(); }
        //! A row for each of those scenarios, in units over which a value on that walk may change
        //! its shape.
        QuantLib::Matrix pointsOf(const std::vector<Size>& among, const GaussianWalk& walk) const;

      private:
        struct Factor {
            std::function<Real(const Shock&)> sizeIn;
            std::function<Real(const GaussianWalk&)> scale;
            std::vector<Real> sizes{}; //!< by scenario
        };

        void addFactorsOf(Size driver, const std::vector<bool>& holdsSmiles, Spots spots);

        const Timeline& timeline_;
        std::vector<Factor> factors_;
    };

}

#endif
