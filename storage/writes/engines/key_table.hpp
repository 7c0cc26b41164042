#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

namespace shoal {

/// A hash table of bytes to bytes, with linear probing. It is written by hand because no library's lets a
/// batch prefetch its slots and then its entries, and waiting for those is most of the cost of a lookup.
///
/// It is a lock too. Hold it for every call that is not static. Users have many small tables, so that threads
/// seldom meet, and growing one is quick.
class alignas(64) KeyTable {
 public:
  /// A key, and the table that it belongs in.
  struct Probe {
    KeyTable* table = nullptr;
    std::uint64_t hash = 0;
    std::string_view key;
  };

  /// About as many waits for memory as a processor can have under way.
  static constexpr std::size_t probes_max = 16;

  /// Only the low 32 bits choose a slot.
  static std::uint64_t hash_of(std::string_view key);

  /// Calls `visit(place, locate(place))` for each place below `count`, until it gives false. What each is
  /// about to need has been prefetched. No lock is held.
  template <class Locate, class Visit>
  static void probe_each(std::size_t count, const Locate& locate, const Visit& visit) {
    std::array<Probe, probes_max> probes;
    for (std::size_t first = 0; first < count; first += probes_max) {
      const std::size_t taken = std::min(probes_max, count - first);
      for (std::size_t index = 0; index < taken; ++index) probes[index] = locate(first + index);
      prefetch(std::span(probes).first(taken));
      for (std::size_t index = 0; index < taken; ++index) {
        if (!visit(first + index, probes[index])) return;
      }
    }
  }

  void lock() { mutex_.lock(); }
  void unlock() { mutex_.unlock(); }

  std::size_t size() const { return size_; }
  /// All that it has allocated.
  std::size_t bytes() const { return entry_bytes_ + slots_.size() * sizeof(Slot); }

  /// The view lasts while the lock is held and nothing is changed.
  std::optional<std::string_view> find(std::uint64_t hash, std::string_view key);
  void put(std::uint64_t hash, std::string_view key, std::string_view value);
  void erase(std::uint64_t hash, std::string_view key);

  /// Erases an entry that has not been found or put lately, by the CLOCK policy. There must be one.
  void evict();
  /// Moves the entries whose keys are chosen into `into`, or with null erases them.
  void move_if(const std::function<bool(std::string_view key)>& is_chosen, KeyTable* into);
  /// Keys and values in no order, as views like those of find().
  std::vector<std::pair<std::string_view, std::string_view>> entries() const;

 private:
  /// The key and the value follow it.
  struct Entry {
    std::uint32_t key_bytes;
    std::uint32_t value_bytes;

    char* data() { return reinterpret_cast<char*>(this + 1); }
    std::string_view key() { return {data(), key_bytes}; }
    std::string_view value() { return {data() + key_bytes, value_bytes}; }
    std::size_t allocated() const { return allocation_for(key_bytes + value_bytes); }
    static std::size_t allocation_for(std::size_t bytes);
  };

  struct FreeEntry {
    void operator()(Entry* entry) const { ::operator delete(entry); }
  };

  struct Slot {
    std::unique_ptr<Entry, FreeEntry> entry;
    std::uint32_t hash = 0;
    bool is_recent = false;
  };

  static void prefetch(std::span<const Probe> probes);
  /// The key's, or else the empty one that it would take. There must be slots.
  Slot& slot_for(std::uint64_t hash, std::string_view key);
  Slot& empty_slot_for(std::uint32_t hash);
  void adopt(Slot slot);
  void vacate(std::size_t place);
  std::vector<Slot> replace_slots(std::size_t count);

  std::mutex mutex_;
  /// A power of two of them, or none.
  std::vector<Slot> slots_;
  /// The same, for a prefetch without the lock. One from before a change only wastes its time.
  std::atomic<std::uintptr_t> slots_address_ = 0;
  std::atomic<std::size_t> mask_ = 0;
  std::size_t size_ = 0;
  std::size_t entry_bytes_ = 0;
  std::size_t clock_hand_ = 0;
};

}  // namespace shoal
