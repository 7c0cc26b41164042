#include <algorithm>
#include <shared_mutex>

#include "storage/writes/batch_engine.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/engines/batch_latch.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/engines/key_table.hpp"

namespace shoal {
namespace {

/// A scan sorts a leaf at a time, and holds up writes to it meanwhile. This many fill 1,024 slots.
constexpr std::size_t leaf_keys_max = 768;

/// A B+ tree of two levels, whose leaves are hash tables. So a get or a put waits for memory twice, and only
/// a scan pays for the order.
class MemoryEngine final : public BatchEngine {
 public:
  MemoryEngine() { leaves_.push_back(std::make_unique<Leaf>()); }

  Result<bool> get(std::string_view key, std::string& value) const override { return get_one(key, value); }

  Result<> get_many(std::span<const std::string_view> keys, const Found& found) const override {
    std::shared_lock shape(shape_);
    const auto get = [&](std::size_t place, const KeyTable::Probe& probe) {
      const std::lock_guard lock(*probe.table);
      return found(place, probe.table->find(probe.hash, probe.key));
    };
    KeyTable::probe_each(
        keys.size(), [&](std::size_t place) { return probe_for(keys[place]); }, get);
    shape.unlock();
    latch_.pass();
    return {};
  }

  /// Only this thread changes the tree's shape, so it reads that without the lock.
  Result<> write(std::span<const Change> changes) override {
    const std::lock_guard whole(latch_);
    std::vector<std::string_view> in_odd_leaves;
    const auto change = [&](std::size_t place, const KeyTable::Probe& probe) {
      KeyTable& leaf = *probe.table;
      const std::lock_guard lock(leaf);
      const auto& value = changes[place].value;
      value ? leaf.put(probe.hash, probe.key, *value) : leaf.erase(probe.hash, probe.key);
      if (leaf.size() == 0 || leaf.size() >= leaf_keys_max) in_odd_leaves.push_back(probe.key);
      return true;
    };
    // A few at a time, so that no leaf grows far past its size before it is split.
    for (; !changes.empty(); in_odd_leaves.clear()) {
      const std::size_t count = std::min(changes.size(), 4 * KeyTable::probes_max);
      KeyTable::probe_each(
          count, [&](std::size_t place) { return probe_for(changes[place].key); }, change);
      for (const std::string_view key : in_odd_leaves) reshape(leaf_number(key));
      changes = changes.subspan(count);
    }
    return {};
  }

  Result<> entries(std::string_view from,
                   const std::function<bool(std::string_view, std::string_view)>& visit) const override {
    for (std::string next(from);;) {
      const std::shared_lock shape(shape_);
      const std::size_t number = leaf_number(next);
      const std::lock_guard lock(*leaves_[number]);
      auto entries = leaves_[number]->entries();
      std::erase_if(entries, [&](const auto& entry) { return entry.first < next; });
      std::ranges::sort(entries, {}, [](const auto& entry) { return entry.first; });
      for (const auto& [key, value] : entries) {
        if (!visit(key, value)) return {};
      }
      if (number + 1 == leaves_.size()) return {};
      next = leaves_[number + 1]->first_key;
    }
  }

 private:
  struct Leaf : KeyTable {
    /// It has the keys from this up to the next leaf's.
    std::string first_key;
  };

  std::size_t leaf_number(std::string_view key) const {
    // A binary search with no branch to mispredict.
    const std::uint64_t head = head_of(key);
    std::size_t number = 0;
    for (std::size_t left = heads_.size(); left > 1; left -= left / 2)
      number += heads_[number + left / 2] <= head ? left / 2 : 0;
    if (heads_[number] != head) return number;
    const auto after = std::ranges::upper_bound(
        leaves_, key, {}, [](const auto& leaf) { return std::string_view(leaf->first_key); });
    return after - leaves_.begin() - 1;
  }

  KeyTable::Probe probe_for(std::string_view key) const {
    return {leaves_[leaf_number(key)].get(), KeyTable::hash_of(key), key};
  }

  /// Splits a leaf that is full, or removes one that is empty. No reader has a leaf while this has the tree.
  void reshape(std::size_t number) {
    Leaf& leaf = *leaves_[number];
    const bool is_spare = leaf.size() == 0 && number > 0;
    if (!is_spare && leaf.size() < leaf_keys_max) return;
    const std::unique_lock shape(shape_);
    if (is_spare) {
      heads_.erase(heads_.begin() + number);
      leaves_.erase(leaves_.begin() + number);
      return;
    }
    auto entries = leaf.entries();
    const auto middle = entries.begin() + entries.size() / 2;
    std::ranges::nth_element(entries, middle, {}, [](const auto& entry) { return entry.first; });
    auto upper = std::make_unique<Leaf>();
    upper->first_key = middle->first;
    leaf.move_if([&](std::string_view key) { return key >= upper->first_key; }, upper.get());
    heads_.insert(heads_.begin() + number + 1, head_of(upper->first_key));
    leaves_.insert(leaves_.begin() + number + 1, std::move(upper));
  }

  mutable BatchLatch latch_;
  /// Exclusive only to add or remove a leaf.
  mutable std::shared_mutex shape_;
  std::vector<std::unique_ptr<Leaf>> leaves_;
  /// Of the leaves' first keys.
  std::vector<std::uint64_t> heads_{0};
};

}  // namespace

Result<std::unique_ptr<Engine>> open_memory_engine(const std::string& /*folder*/) {
  return std::unique_ptr<Engine>(std::make_unique<MemoryEngine>());
}

}  // namespace shoal
