/*! \file
    \brief Dupire's forward equation: the vanillas of every strike and date, in one pass
*/

#ifndef qlmbinary_market_forwardequation_hpp
#define qlmbinary_market_forwardequation_hpp

#include <ql_mbinary/math/kernels/elementary.hpp>
#include <ql_mbinary/math/kernels/tridiagonal.hpp>
#include <ql_mbinary/support/numbers.hpp>
#include <functional>
#include <memory>

namespace QLMBinary::detail {

    //! Solves dc/dt = sigma^2 z^2 c''(z) / 2, for calls c and strikes z over the forward.
    /*! The unknown is the time value, c - max(1 - z, 0). Both Numerov's scheme in the strike and
        the SDIRK rule in time are of order four. See docs/methods/smile-fit.md.
    */
    class ForwardEquation {
      public:
        //! A time on which a step must end.
        struct Stop {
            Time time;
            Real variance;        //!< in total by then, roughly; it sizes the grid and the steps
            Real cashShare = 0.0; //!< of the forward, that a dividend then pays
        };

        struct Resolution {
            Real spacing; //!< of the nodes, over their distance from the forward
            Real growth;  //!< of the total variance in a step, as a share of it
            //! When the local variance is read. Once for a step is only of order two, but quicker.
            enum class Reading { EachStage, MidStep } reading = Reading::EachStage;
        };

        using Values = std::vector<Real>; //!< by node
        //! Fills in the logarithm of the local variance just before a time, at each log(z).
        using LogVariances = std::function<void(Time, const std::vector<Real>&, Real*)>;

        //! The weights that read a smooth function between nodes.
        struct Stencil {
            static constexpr Size points = 6;
            Size first;
            std::array<Real, points> weights;
        };

        struct Factors {
            std::vector<TridiagonalRow> rows;
            Real kink; //!< the source that the intrinsic value's kink leaves at the forward
        };

        //! One stage's matrix, and what the stage added to the values.
        struct Stage {
            Time time; //!< at which the variance was read
            std::shared_ptr<const Factors> factors;
            Values gains;
        };
        using Tape = std::vector<Stage>;

        //! The derivatives of a node's value in several parameters.
        static constexpr Size lanes = tridiagonalSides;
        using Tangent = std::array<Real, lanes>;

        //! What values and tangents start from. Wings that fell further would be slow subnormals.
        static constexpr Real nearlyZero = 1e-150;

        //! The stops must increase.
        ForwardEquation(const std::vector<Stop>& stops, const Resolution& resolution);

        const std::vector<Real>& logMoneyness() const { return logMoneyness_; }
        const std::vector<Real>& strikes() const { return strikes_; }
        //! The node at the forward.
        Size centre() const { return centre_; }
        //! Zero, and the end of each step.
        const std::vector<Time>& times() const { return times_; }
        //! The last of those that is not later.
        Size indexOf(Time t) const;
        //! On the nodes from \p first to \p last.
        Stencil stencilAt(Real logMoneyness, Size first, Size last) const;

        //! At each of the times, after any dividend.
        std::vector<Values> solve(const LogVariances& logVariances, Tape* tape = nullptr) const;
        //! One step with no dividend.
        void advance(Values& values, Time from, Time to, const LogVariances& logVariances,
                     Tape* tape = nullptr) const;
        //! Carries derivatives across a step of a solution.
        /*! For a stage's index in the tape, \p sourceOf gives its gains times the derivatives of
           the logarithm of the local variance; or null if those are zero.
        */
        void advanceTangents(std::vector<Tangent>& tangents, Size step, const Tape& tape,
                             const std::function<const Tangent*(Size)>& sourceOf) const;

      private:
        struct Weights {
            std::array<Real, 3> mass;
            Real down, up; //!< of the second difference
        };

        void layNodes(Real firstDeviation, Real lastDeviation, Real spacing);
        Factors factor(AlignedReals logVariances, Real length) const;
        void solveValues(const Factors& factors, const Values& start, Values& result) const;
        //! Where a node's strike lay before a dividend.
        Stencil originOf(Size node, Real cashShare) const;
        void payDividend(Values& values, Real cashShare) const;

        std::vector<Real> logMoneyness_, strikes_;
        Size centre_ = 0;
        Resolution::Reading reading_;
        std::vector<Weights> weights_;
        std::vector<Time> times_{0.0};
        std::vector<Real> cashShares_; //!< by step
    };

}

#endif
