#include "bindings.hpp"
#include <ql_mbinary/support/threads.hpp>
#include <atomic>
#include <optional>
#include <stdexcept>
#include <thread>

namespace QLMBinary::python {

    namespace {

        //! Work that is spread over Python's threads, which get no signals. Each enters it with
        //! `with`.
        struct Batch {
            std::atomic<bool> isCancelled{false};
        };

        thread_local const Batch* ownBatch = nullptr;
        unsigned long mainThread = 0;

        thread_local std::optional<OneThread> alone;

        void enter(const Batch& batch) {
            ownBatch = &batch;
            alone.emplace();
        }

        void leave(const Batch&, const nb::args&) {
            ownBatch = nullptr;
            alone.reset();
        }

    }

    Unlocked::~Unlocked() {
        try {
            PyEval_RestoreThread(state_);
        } catch (...) {
            // At exit, Python ends a daemon thread by unwinding it, which would abort the process.
            for (;;)
                std::this_thread::sleep_for(std::chrono::hours(1));
        }
    }

    void pollPython(std::chrono::steady_clock::time_point& next) {
        if (ownBatch != nullptr && ownBatch->isCancelled)
            throw std::runtime_error("the book was cancelled");
        const auto now = std::chrono::steady_clock::now();
        if (now < next)
            return;
        const bool isFirst = next == std::chrono::steady_clock::time_point();
        next = now + std::chrono::milliseconds(100);
        if (isFirst || PyThread_get_thread_ident() != mainThread)
            return;
        const nb::gil_scoped_acquire locked;
        if (PyErr_CheckSignals() != 0)
            throw nb::python_error();
    }

    void bindBatch(nb::module_& module) {
        mainThread = nb::cast<unsigned long>(
            nb::module_::import_("threading").attr("main_thread")().attr("ident"));
        nb::class_<Batch>(module, "Batch")
            .def(nb::init<>())
            .def("__enter__", enter)
            .def("__exit__", leave, nb::sig("def __exit__(self, *details: object) -> None"))
            .def("cancel", [](Batch& batch) { batch.isCancelled = true; });
    }

}
