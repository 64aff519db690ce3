/*! \file
    \brief what is asked of a valuation method, and what it gives back
*/

#ifndef qlmbinary_methods_method_hpp
#define qlmbinary_methods_method_hpp

#include <ql_mbinary/models/gaussianwalk.hpp>
#include <ql_mbinary/math/tolerance.hpp>
#include <string>

namespace QLMBinary::detail {

    enum class Method { ClosedForm, LineSweep, RunningExtreme, TensorSweep, Genz, Paths };

    //! How a value was reached, so that a bumped one can be reached the same way.
    struct Recipe {
        Real aim = 0.0;  //!< absolute error for quadrature; zero for its default
        Size blocks = 0; //!< of each copy of the paths; zero if none were taken
        Real workPerBlock = 0.0;
        unsigned methods = 0;

        void add(Method method) { methods |= 1U << unsigned(method); }
        bool has(Method method) const { return (methods >> unsigned(method) & 1U) != 0; }
        bool isSampled() const { return has(Method::Genz) || has(Method::Paths); }
        //! The methods' names, joined by " + ".
        std::string text() const;
    };

    //! The derivatives that an adjoint holds, from best to worst.
    enum class Slopes { All, ExceptSpots, None, NotAsked };

    struct Request {
        //! What becomes of conditions that are not log-linear.
        enum class Curved { Refused, Sampled };

        const GaussianWalk& walk;
        const GaussianWalk& base; //!< the walk before any bump
        Tolerance tolerance;
        Slopes slopes = Slopes::NotAsked; //!< All or NotAsked
        const Recipe* replay = nullptr;   //!< if set, no tolerance is enforced
        Curved curved = Curved::Refused;
    };

    struct Outcome {
        explicit Outcome(const Request& request)
        : slopes(request.slopes),
          adjoint(slopes == Slopes::All ? request.walk.zeros() : GaussianWalk()) {}

        //! Null once derivatives are of no more use.
        GaussianWalk* adjointToFill() { return slopes < Slopes::None ? &adjoint : nullptr; }
        void limitSlopes(Slopes limit) { slopes = std::max(slopes, limit); }
        void add(const Estimate& part, Method method);
        void add(const Outcome& part);

        Estimate estimate;
        Recipe recipe;
        Slopes slopes;
        GaussianWalk adjoint;
    };

}

#endif
