#include <mutex>
#include <shared_mutex>
#include <unordered_map>

#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

/// A tree for the order, and a hash table beside it so that a get is not a walk down the tree.
class MemoryEngine final : public Engine {
 public:
  Result<bool> get(std::string_view key, std::string& value) const override {
    const std::shared_lock lock(mutex_);
    const auto found = index_.find(key);
    if (found != index_.end()) value = found->second->second;
    return found != index_.end();
  }

  Result<> write(std::span<const Change> changes) override {
    const std::unique_lock lock(mutex_);
    for (const Change& change : changes) {
      const auto found = index_.find(change.key);
      if (found == index_.end() && change.value) {
        const auto entry = entries_.emplace(change.key, *change.value).first;
        index_.emplace(entry->first, entry);
      } else if (change.value) {
        // Swapped, since assigning would keep the room of a larger value.
        std::string(*change.value).swap(found->second->second);
      } else if (found != index_.end()) {
        entries_.erase(index_.extract(found).mapped());
      }
    }
    return {};
  }

  Result<> entries(std::string_view from,
                   const std::function<bool(std::string_view, std::string_view)>& visit) const override {
    // The lock is given up now and then, so that a long visit does not hold up writes.
    constexpr int entries_per_turn = 256;
    for (std::string next(from);;) {
      const std::shared_lock lock(mutex_);
      auto entry = entries_.lower_bound(next);
      for (int left = entries_per_turn; left > 0 && entry != entries_.end(); --left, ++entry) {
        if (!visit(entry->first, entry->second)) return {};
      }
      if (entry == entries_.end()) return {};
      next = entry->first;
    }
  }

 private:
  using Entries = std::map<std::string, std::string, std::less<>>;

  mutable std::shared_mutex mutex_;
  Entries entries_;
  std::unordered_map<std::string_view, Entries::iterator> index_;
};

}  // namespace

Result<std::unique_ptr<Engine>> open_memory_engine(const std::string& /*folder*/) {
  return std::unique_ptr<Engine>(std::make_unique<MemoryEngine>());
}

}  // namespace shoal
