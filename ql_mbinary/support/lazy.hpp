/*! \file
    \brief results that threads share once one of them has worked them out
*/

#ifndef qlmbinary_support_lazy_hpp
#define qlmbinary_support_lazy_hpp

#include <ql_mbinary/types.hpp>
#include <deque>
#include <memory>
#include <mutex>
#include <utility>

namespace QLMBinary::detail {

    //! Keeps the results for the latest few keys.
    /*! No lock is held during the work, which may be interrupted or wait for Python's own lock. So
        two threads may both do it; both then get the first one's result.
    */
    template <class Key, class Value, Size Capacity>
    class Memo {
      public:
        //! \p make gives a pointer to the value.
        template <class Maker>
        std::shared_ptr<const Value> get(const Key& key, const Maker& make) const {
            std::shared_ptr<const Value> known = keep(key, nullptr);
            return known ? known : keep(key, make());
        }

      private:
        std::shared_ptr<const Value> keep(const Key& key, std::shared_ptr<const Value> made) const {
            const std::lock_guard lock(mutex_);
            for (const auto& [own, value] : entries_)
                if (own == key)
                    return value;
            if (made)
                entries_.emplace_back(key, made);
            if (entries_.size() > Capacity)
                entries_.pop_front();
            return made;
        }

        mutable std::mutex mutex_;
        mutable std::deque<std::pair<Key, std::shared_ptr<const Value>>> entries_;
    };

    //! A single result, which lives as long as this does.
    template <class Value>
    class Lazy {
      public:
        template <class Maker>
        const Value& get(const Maker& make) const {
            return *memo_.get(true, make);
        }

      private:
        Memo<bool, Value, 1> memo_;
    };

}

#endif
