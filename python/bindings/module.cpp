#include "bindings.hpp"
#include <exception>
#include <new>

using namespace QLMBinary::python;

namespace {

    void raiseRefusal(const std::exception_ptr& thrown, void*) {
        try {
            std::rethrow_exception(thrown);
        } catch (const std::bad_alloc&) {
            throw;
        } catch (const std::exception& error) {
            const nb::object refusal =
                nb::module_::import_("qlmbinary._errors").attr("refusal")(nb::bytes(error.what()));
            PyErr_SetObject(refusal.type().ptr(), refusal.ptr());
        }
    }

}

NB_MODULE(_core, module) {
    module.doc() = "The C++ library, on serial dates and plain numbers. Private: use qlmbinary.";
    module.attr("version") = QLMBINARY_VERSION;
    nb::set_leak_warnings(false);
    nb::register_exception_translator(raiseRefusal);
    bindBatch(module);
    bindLanguage(module);
    bindProducts(module);
    bindMarket(module);
    bindTrades(module);
    bindValuation(module);
    bindBooks(module);
}
