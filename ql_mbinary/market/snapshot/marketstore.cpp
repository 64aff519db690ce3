#include <ql_mbinary/market/snapshot/marketstore.hpp>
#include <algorithm>

namespace QLMBinary::detail {

    namespace {

        // About a hundred assets, each to one maturity, and small beside what a sweep may take.
        constexpr Size mostKeptBytes = 256'000'000;

    }

    void MarketStore::watch(Size asset,
                            const QuantLib::ext::shared_ptr<QuantLib::Observable>& surface) {
        const std::lock_guard lock(mutex_);
        watchers_[asset].registerWith(surface);
    }

    std::uint64_t MarketStore::changesOf(Size asset) const {
        const std::lock_guard lock(mutex_);
        const auto watcher = watchers_.find(asset);
        return watcher == watchers_.end() ? 0 : watcher->second.changes.load();
    }

    std::list<MarketStore::Entry>::iterator MarketStore::entryOf(const Key& key) {
        return std::find_if(entries_.begin(), entries_.end(), [&](const Entry& entry) {
            return entry.key.asset == key.asset && entry.key.state == key.state &&
                   entry.key.terms == key.terms;
        });
    }

    MarketStore::Pointer MarketStore::find(const Key& key) {
        const std::lock_guard lock(mutex_);
        const auto entry = entryOf(key);
        if (entry == entries_.end())
            return nullptr;
        entries_.splice(entries_.begin(), entries_, entry);
        return entry->item;
    }

    MarketStore::Pointer MarketStore::keep(Key key, Pointer item, const Pointer& outdated) {
        const std::lock_guard lock(mutex_);
        if (const auto entry = entryOf(key); entry != entries_.end()) {
            if (entry->item != outdated)
                return entry->item;
            entries_.erase(entry);
        }
        entries_.remove_if([&](const Entry& entry) {
            return entry.key.asset == key.asset && !(entry.key.state == key.state);
        });
        entries_.push_front({std::move(key), item});

        Size bytes = 0;
        auto entry = entries_.begin();
        for (; entry != entries_.end(); ++entry) {
            bytes += entry->item->bytes() + entry->key.terms.bytes();
            if (bytes > mostKeptBytes)
                break;
        }
        entries_.erase(entry, entries_.end());
        return item;
    }

}
