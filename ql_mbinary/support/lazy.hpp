/*! \file
    \brief results that threads share once one of them has worked them out
*/

#ifndef qlmbinary_support_lazy_hpp
#define qlmbinary_support_lazy_hpp

#include <ql_mbinary/types.hpp>
#include <deque>
#include <map>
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

    //! The same for many keys. Once its values hold so many bytes, it starts afresh.
    template <class Key, class Value, Size MostBytes>
    class Store {
      public:
        template <class Maker>
        std::shared_ptr<const Value> get(const Key& key, const Maker& make) const {
            {
                const std::lock_guard lock(mutex_);
                if (const auto known = entries_.find(key); known != entries_.end())
                    return known->second;
            }
            std::shared_ptr<const Value> made = make();
            const std::lock_guard lock(mutex_);
            if ((bytes_ += made->bytes()) > MostBytes) {
                entries_.clear();
                bytes_ = made->bytes();
            }
            return entries_.try_emplace(key, std::move(made)).first->second;
        }

      private:
        mutable std::mutex mutex_;
        mutable std::map<Key, std::shared_ptr<const Value>> entries_;
        mutable Size bytes_ = 0;
    };

    //! A memo that a copy of its owner does not inherit, since the copy may be changed.
    template <class Key, class Value, Size Capacity>
    class OwnMemo {
      public:
        OwnMemo() = default;
        OwnMemo(const OwnMemo&) {}
        OwnMemo& operator=(const OwnMemo& other) {
            if (this != &other)
                memo_ = std::make_unique<Memo<Key, Value, Capacity>>();
            return *this;
        }
        ~OwnMemo() = default;

        template <class Maker>
        std::shared_ptr<const Value> get(const Key& key, const Maker& make) const {
            return memo_->get(key, make);
        }

      private:
        std::unique_ptr<Memo<Key, Value, Capacity>> memo_ =
            std::make_unique<Memo<Key, Value, Capacity>>();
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
