/*! \file
    \brief a period of one asset as a Gaussian move between two changes of variable
*/

#ifndef qlmbinary_models_diffusion_lampertistep_hpp
#define qlmbinary_models_diffusion_lampertistep_hpp

#include <ql_mbinary/models/diffusion/diffusions.hpp>
#include <algorithm>
#include <cstdint>
#include <map>
#include <tuple>

namespace QLMBinary::detail {

    //! A rising function on evenly spaced points: cubic between them, and straight beyond.
    class Chart {
      public:
        Chart() = default;
        Chart(Real first, Real spacing, const std::vector<Real>& values);

        Real at(Real z) const {
            const auto [c, t, beyond] = locate(z);
            return c[0] + t * (c[1] + t * (c[2] + t * c[3])) + beyond * c[1];
        }
        Real slopeAt(Real z) const {
            const auto [c, t, beyond] = locate(z);
            return (c[1] + t * (2.0 * c[2] + 3.0 * t * c[3])) * unit_;
        }
        Real inverseAt(Real value) const;
        Size size() const { return cubics_.size(); }
        Real point(Size i) const { return first_ + Real(i) / unit_; }
        Real spacing() const { return 1.0 / unit_; }
        void shift(Real by) { first_ += by; }

      private:
        std::tuple<const Real*, Real, Real> locate(Real z) const {
            const Real position = (z - first_) * unit_,
                       inside = std::clamp(position, 0.0, Real(cubics_.size() - 1));
            const auto i = Size(std::int64_t(inside));
            return {cubics_[i].data(), inside - Real(i), position - inside};
        }

        Real first_ = 0.0, unit_ = 1.0;
        std::vector<std::array<Real, 4>> cubics_;
    };

    //! In z, the integral of one over its volatility, an asset moves by a normal of known variance.
    /*! Half of the drift that is left comes before that move, and half after. See
        docs/methods/local-volatility.md.
    */
    class LampertiStep {
      public:
        //! Log-prices: the likeliest, and those frontScore deviations to either side.
        struct Front {
            Real low, middle, high;
        };

        //! The asset must outlive it. \p variance is that of z, and may be zero only if the clock
        //! stands.
        LampertiStep(const Diffusion& asset, Position from, Position to, Real variance,
                     const Front& start, Size mostPoints);

        //! The log-price at the end, and back.
        Real levelAt(Real z) const;
        Real placeOf(Real logPrice) const;
        Real slopeAt(Real z) const;
        //! From the log-price at the start; the likeliest is at zero.
        Real startOf(Real logPrice) const;
        //! Its first two derivatives.
        std::pair<Real, Real> startSlopes(Real logPrice) const;
        const Chart& middle() const { return middle_; }
        const Front& end() const { return end_; }
        Real variance() const { return variance_; }
        //! What roughness within the move leaves of its correlations.
        Real coherence() const { return coherence_; }
        //! The last dividend, if it is at the very end.
        const DiscreteDividend* finalDividend() const;

        //! Adds to the asset's sensitivities, from masses at points halfway through the move.
        /*! They are the density there times the value's slope in z, and times the second
           derivatives in z and each asset's own z, weighted by the move's covariances.
        */
        void addSensitivities(const std::vector<Real>& points, const std::vector<Real>& slopes,
                              const std::vector<Real>& curvatures, Real* sensitivities) const;
        //! Adds a derivative in the logarithm of the volatility at one price.
        void addSensitivityAt(Real logPrice, Real slope, Real* sensitivities) const;

        static constexpr Real frontScore = 4.5;

      private:
        //! What befalls the price before the move, or after it.
        struct Shift {
            Real growth = 0.0, cash = 0.0;
        };

        void shareDividends();
        std::vector<Real> trace(const PeriodVariance& local, Real centre, const Front& start,
                                Size mostPoints, Real& spacing, Size& below);
        Real beforeMove(Real logPrice) const;
        Real bendAt(Real z) const;

        const Diffusion* asset_;
        Position from_, to_;
        Real variance_, quantoShift_ = 0.0, coherence_ = 1.0;
        Shift before_, after_;
        struct Share {
            Size dividend;
            Real before, after; //!< of a unit of its cash
        };
        std::vector<Share> shares_;
        Chart middle_, departure_, arrival_;
        Front end_;
    };

    //! The time steps of a walk, each made once. One must be asked for before those that start at
    //! its end.
    class LampertiSteps {
      public:
        explicit LampertiSteps(const Diffusions& walk) : walk_(walk) {}

        const LampertiStep& of(Size asset, Position from, Position to, Real variance,
                               Size mostPoints = 2000);
        const Diffusions& walk() const { return walk_; }

      private:
        const Diffusions& walk_;
        std::map<std::tuple<Size, Position, Position>, LampertiStep> timeSteps_;
        std::map<std::pair<Size, Position>, LampertiStep::Front> fronts_;
    };

}

#endif
