#include "storage/writes/engines/lazy_memtable.hpp"

#include <rocksdb/memtablerep.h>

#include <algorithm>
#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#include "storage/writes/engine_keys.hpp"

namespace shoal {
namespace {

class LazyMemtable final : public rocksdb::MemTableRep {
 public:
  LazyMemtable(const KeyComparator& compare, rocksdb::Allocator* allocator,
               std::unique_ptr<rocksdb::MemTableRep> ordered)
      : MemTableRep(allocator), compare_(compare), ordered_(std::move(ordered)) {}

  rocksdb::KeyHandle Allocate(std::size_t bytes, char** entry) override {
    const rocksdb::KeyHandle handle = ordered_->Allocate(bytes, entry);
    allocated_ = *entry;
    return handle;
  }

  /// RocksDB inserts each entry before it allocates the next.
  void Insert(rocksdb::KeyHandle handle) override {
    const std::string_view key = UserKey(allocated_).ToStringView();
    const std::string_view rest = key.substr(std::min(key.size(), sizeof(std::uint64_t)));
    const std::lock_guard lock(appending_);
    unordered_.push_back({{head_of(key), head_of(rest)}, allocated_, handle});
    unordered_bytes_.store(unordered_.capacity() * sizeof(Unordered), std::memory_order_relaxed);
  }

  bool Contains(const char* entry) const override { return in_order().Contains(entry); }

  void Get(const rocksdb::LookupKey& key, void* argument, bool (*take)(void*, const char*)) override {
    in_order().Get(key, argument, take);
  }

  /// A reader sees only entries from before it began, so its iterator needs no later ones.
  Iterator* GetIterator(rocksdb::Arena* arena) override { return in_order().GetIterator(arena); }

  std::size_t ApproximateMemoryUsage() override { return unordered_bytes_.load(std::memory_order_relaxed); }

 private:
  struct Unordered {
    /// Its key's first sixteen bytes, which are nearly always enough to sort by.
    std::pair<std::uint64_t, std::uint64_t> head;
    const char* entry;
    rocksdb::KeyHandle handle;
  };

  rocksdb::MemTableRep& in_order() const {
    const std::lock_guard one_at_a_time(ordering_);
    std::vector<Unordered> taken;
    {
      const std::lock_guard lock(appending_);
      taken.swap(unordered_);
    }
    std::ranges::sort(taken, [&](const Unordered& left, const Unordered& right) {
      return left.head != right.head ? left.head < right.head : compare_(left.entry, right.entry) < 0;
    });
    constexpr std::size_t prefetched_ahead = 8;
    for (std::size_t place = 0; place < taken.size(); ++place) {
      if (place + prefetched_ahead < taken.size()) __builtin_prefetch(taken[place + prefetched_ahead].entry);
      ordered_->Insert(taken[place].handle);
    }
    return *ordered_;
  }

  const KeyComparator& compare_;
  /// One thread may insert while others read.
  const std::unique_ptr<rocksdb::MemTableRep> ordered_;
  mutable std::mutex ordering_;
  const char* allocated_ = nullptr;

  mutable std::mutex appending_;
  mutable std::vector<Unordered> unordered_;
  std::atomic<std::size_t> unordered_bytes_ = 0;
};

class LazyMemtableFactory final : public rocksdb::MemTableRepFactory {
 public:
  const char* Name() const override { return "shoal.lazy"; }

  using MemTableRepFactory::CreateMemTableRep;
  rocksdb::MemTableRep* CreateMemTableRep(const rocksdb::MemTableRep::KeyComparator& compare,
                                          rocksdb::Allocator* allocator,
                                          const rocksdb::SliceTransform* prefix,
                                          rocksdb::Logger* log) override {
    std::unique_ptr<rocksdb::MemTableRep> ordered(
        skip_lists_.CreateMemTableRep(compare, allocator, prefix, log));
    return new LazyMemtable(compare, allocator, std::move(ordered));
  }

 private:
  rocksdb::SkipListFactory skip_lists_;
};

}  // namespace

std::shared_ptr<rocksdb::MemTableRepFactory> make_lazy_memtable_factory() {
  return std::make_shared<LazyMemtableFactory>();
}

}  // namespace shoal
