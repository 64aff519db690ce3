/*! \file
    \brief what models have made of a market's assets, kept for its later prices
*/

#ifndef qlmbinary_market_snapshot_marketstore_hpp
#define qlmbinary_market_snapshot_marketstore_hpp

#include <ql_mbinary/types.hpp>
#include <ql/patterns/observable.hpp>
#include <atomic>
#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <type_traits>

namespace QLMBinary::detail {

    //! A market and its copies share one, on any threads. What was used longest ago goes first.
    /*! No lock is held while an item is made, so two threads may both make it. Both then get the
        first one's.
    */
    class MarketStore {
      public:
        //! It never changes, and holds none of QuantLib's objects.
        class Item {
          public:
            virtual ~Item() = default;
            //! Roughly. It is asked whenever another is kept, so it may count what is made lazily.
            virtual Size bytes() const = 0;
        };
        using Pointer = std::shared_ptr<const Item>;

        //! Numbers that are compared bit for bit.
        class Numbers {
          public:
            //! Each must be free of padding.
            template <class... Plain>
            void add(const Plain&... each) {
                static_assert((std::is_trivially_copyable_v<Plain> && ...));
                (bits_.append(reinterpret_cast<const char*>(&each), sizeof each), ...);
            }
            Size bytes() const { return bits_.size(); }
            bool operator==(const Numbers& other) const { return bits_ == other.bits_; }

          private:
            std::string bits_;
        };

        //! All that an item depends on.
        struct Key {
            Size asset;
            //! What seldom comes back once it has moved: an asset keeps the items of one state.
            Numbers state{};
            Numbers terms{};
        };

        //! Counts the surface's notifications from now on, with those of the asset's others.
        void watch(Size asset, const QuantLib::ext::shared_ptr<QuantLib::Observable>& surface);
        std::uint64_t changesOf(Size asset) const;

        //! Null if there is none.
        Pointer find(const Key& key);
        //! Gives what is now kept. That is another item if one came first, and is not \p outdated.
        Pointer keep(Key key, Pointer item, const Pointer& outdated);

      private:
        struct Watcher : QuantLib::Observer {
            void update() override { ++changes; }
            std::atomic<std::uint64_t> changes{0};
        };
        struct Entry {
            Key key;
            Pointer item;
        };
        std::list<Entry>::iterator entryOf(const Key& key);

        mutable std::mutex mutex_;
        std::map<Size, Watcher> watchers_;
        std::list<Entry> entries_; //!< the last one used comes first
    };

}

#endif
