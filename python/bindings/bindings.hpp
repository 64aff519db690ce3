/*! \file
    \brief the parts of the extension module, and how a long call is made
*/

#ifndef qlmbinary_python_bindings_bindings_hpp
#define qlmbinary_python_bindings_bindings_hpp

#include "casters.hpp"
#include <ql_mbinary/math/tolerance.hpp>
#include <ql_mbinary/support/interruption.hpp>
#include <chrono>
#include <utility>

namespace QLMBinary::python {

    namespace nb = nanobind;
    using namespace detail;
    using QuantLib::Array;
    using QuantLib::Date;
    using QuantLib::Matrix;

    using Pair = std::pair<Real, Real>;

    inline Pair pairOf(const Estimate& estimate) {
        return {estimate.value, estimate.error};
    }

    void bindBatch(nb::module_& module);
    void bindBooks(nb::module_& module);
    void bindLanguage(nb::module_& module);
    void bindProducts(nb::module_& module);
    void bindMarket(nb::module_& module);
    void bindSmiles(nb::module_& module);
    void bindTrades(nb::module_& module);
    void bindValuation(nb::module_& module);

    //! Throws if this thread's batch is cancelled, or if a signal's handler does.
    /*! Signals need the interpreter lock, and so are not looked at before \p next. */
    void pollPython(std::chrono::steady_clock::time_point& next);

    //! Gives up the interpreter lock while it lives.
    class Unlocked {
      public:
        Unlocked() = default;
        Unlocked(const Unlocked&) = delete;
        Unlocked& operator=(const Unlocked&) = delete;
        ~Unlocked();

      private:
        PyThreadState* state_ = PyEval_SaveThread();
    };

    //! Calls a function without the interpreter lock, and lets Ctrl-C stop it.
    template <class Calculation>
    auto released(const Calculation& calculation) {
        const Unlocked unlocked;
        const Interruption interruption(
            [next = std::chrono::steady_clock::time_point()]() mutable { pollPython(next); });
        return calculation();
    }

}

#endif
