#include <ql_mbinary/support/interruption.hpp>
#include <utility>

namespace QLMBinary::detail {

    Interruption::Interruption(std::function<void()> poll)
    : poll_(std::move(poll)), outer_(std::exchange(current(), this)) {}

    Interruption::~Interruption() {
        current() = outer_;
    }

    Interruption*& Interruption::current() {
        thread_local Interruption* own = nullptr;
        return own;
    }

    void Interruption::check() {
        if (isStopped_.load(std::memory_order_acquire))
            std::rethrow_exception(reason_);
        if (std::this_thread::get_id() != owner_)
            return;
        try {
            poll_();
        } catch (...) {
            reason_ = std::current_exception();
            isStopped_.store(true, std::memory_order_release);
            throw;
        }
    }

}
