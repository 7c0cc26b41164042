#include "storage/writes/engines/key_table.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

constexpr std::size_t table_slots_min = 4;
constexpr std::size_t cache_line_bytes = 64;
constexpr std::size_t prefetched_lines = 4;
/// What malloc keeps before each block.
constexpr std::size_t malloc_header_bytes = 8;

}  // namespace

/// With its header a block is a multiple of 32 bytes, so that a value of about the same size fits in place.
std::size_t KeyTable::Entry::allocation_for(std::size_t bytes) {
  return (malloc_header_bytes + sizeof(Entry) + bytes + 31) / 32 * 32;
}

std::uint64_t KeyTable::hash_of(std::string_view key) {
  return checksum(key);
}

void KeyTable::prefetch(std::span<const Probe> probes) {
  if (probes.size() < 2) return;
  for (const Probe& probe : probes) {
    const std::size_t place = probe.hash & probe.table->mask_.load(std::memory_order_relaxed);
    const std::uintptr_t slots = probe.table->slots_address_.load(std::memory_order_relaxed);
    // NOLINTNEXTLINE(performance-no-int-to-ptr): it may have been freed, and is never read.
    __builtin_prefetch(reinterpret_cast<const void*>(slots + place * sizeof(Slot)));
  }
  for (const Probe& probe : probes) {
    const std::lock_guard lock(*probe.table);
    const std::vector<Slot>& slots = probe.table->slots_;
    if (slots.empty()) continue;
    const std::size_t mask = slots.size() - 1;
    std::size_t place = probe.hash & mask;
    while (slots[place].entry && slots[place].hash != static_cast<std::uint32_t>(probe.hash))
      place = (place + 1) & mask;
    if (!slots[place].entry) continue;
    const auto* start = reinterpret_cast<const char*>(slots[place].entry.get());
    for (std::size_t line = 0; line < prefetched_lines; ++line)
      __builtin_prefetch(start + line * cache_line_bytes);
  }
}

KeyTable::Slot& KeyTable::slot_for(std::uint64_t hash, std::string_view key) {
  const std::size_t mask = slots_.size() - 1;
  for (std::size_t place = hash & mask;; place = (place + 1) & mask) {
    Slot& slot = slots_[place];
    if (!slot.entry || (slot.hash == static_cast<std::uint32_t>(hash) && slot.entry->key() == key))
      return slot;
  }
}

std::optional<std::string_view> KeyTable::find(std::uint64_t hash, std::string_view key) {
  if (slots_.empty()) return std::nullopt;
  Slot& slot = slot_for(hash, key);
  if (!slot.entry) return std::nullopt;
  if (!slot.is_recent) slot.is_recent = true;
  return slot.entry->value();
}

void KeyTable::put(std::uint64_t hash, std::string_view key, std::string_view value) {
  Slot added{.hash = static_cast<std::uint32_t>(hash)};
  Slot* const found = slots_.empty() ? nullptr : &slot_for(hash, key);
  Slot& slot = found != nullptr && found->entry ? *found : added;
  const std::size_t bytes = Entry::allocation_for(key.size() + value.size());
  const std::size_t bytes_before = slot.entry ? slot.entry->allocated() : 0;
  if (bytes != bytes_before) {
    slot.entry.reset(new (::operator new(bytes - malloc_header_bytes)) Entry);
    slot.entry->key_bytes = key.size();
    std::ranges::copy(key, slot.entry->data());
  }
  slot.entry->value_bytes = value.size();
  std::ranges::copy(value, slot.entry->data() + key.size());
  if (&slot == &added) return adopt(std::move(added));
  slot.is_recent = true;
  entry_bytes_ += bytes - bytes_before;
}

void KeyTable::adopt(Slot slot) {
  if (4 * (size_ + 1) > 3 * slots_.size()) {
    for (Slot& earlier : replace_slots(std::max(table_slots_min, 2 * slots_.size()))) {
      if (!earlier.entry) continue;
      const std::uint32_t hash = earlier.hash;
      empty_slot_for(hash) = std::move(earlier);
    }
  }
  ++size_;
  entry_bytes_ += slot.entry->allocated();
  const std::uint32_t hash = slot.hash;
  empty_slot_for(hash) = std::move(slot);
}

KeyTable::Slot& KeyTable::empty_slot_for(std::uint32_t hash) {
  const std::size_t mask = slots_.size() - 1;
  std::size_t place = hash & mask;
  while (slots_[place].entry) place = (place + 1) & mask;
  return slots_[place];
}

std::vector<KeyTable::Slot> KeyTable::replace_slots(std::size_t count) {
  std::vector<Slot> earlier = std::exchange(slots_, std::vector<Slot>(count));
  slots_address_.store(reinterpret_cast<std::uintptr_t>(slots_.data()), std::memory_order_relaxed);
  mask_.store(count == 0 ? 0 : count - 1, std::memory_order_relaxed);
  return earlier;
}

void KeyTable::erase(std::uint64_t hash, std::string_view key) {
  if (slots_.empty()) return;
  const Slot& slot = slot_for(hash, key);
  if (slot.entry) vacate(&slot - slots_.data());
}

/// Each later entry of the run moves back into the gap, unless that would put it before its own slot.
void KeyTable::vacate(std::size_t place) {
  --size_;
  entry_bytes_ -= slots_[place].entry->allocated();
  slots_[place].entry = nullptr;
  const std::size_t mask = slots_.size() - 1;
  for (std::size_t next = (place + 1) & mask; slots_[next].entry; next = (next + 1) & mask) {
    if (((next - slots_[next].hash) & mask) < ((next - place) & mask)) continue;
    slots_[place] = std::move(slots_[next]);
    place = next;
  }
  if (size_ == 0) replace_slots(0);
}

/// The hand jumps. If it went slot by slot, those ahead of it would fill up into long runs.
void KeyTable::evict() {
  assert(size_ > 0);
  constexpr std::size_t odd_step = 0x9e3779b1;
  for (;;) {
    clock_hand_ = (clock_hand_ + odd_step) & (slots_.size() - 1);
    Slot& slot = slots_[clock_hand_];
    if (slot.entry && !std::exchange(slot.is_recent, false)) return vacate(clock_hand_);
  }
}

void KeyTable::move_if(const std::function<bool(std::string_view)>& is_chosen, KeyTable* into) {
  std::vector<Slot> all = replace_slots(0);
  size_ = entry_bytes_ = 0;
  for (Slot& slot : all) {
    KeyTable* const home = !slot.entry ? nullptr : is_chosen(slot.entry->key()) ? into : this;
    if (home != nullptr) home->adopt(std::move(slot));
  }
}

std::vector<std::pair<std::string_view, std::string_view>> KeyTable::entries() const {
  for (const Slot& slot : slots_) __builtin_prefetch(slot.entry.get());
  std::vector<std::pair<std::string_view, std::string_view>> all;
  all.reserve(size_);
  for (const Slot& slot : slots_) {
    if (slot.entry) all.emplace_back(slot.entry->key(), slot.entry->value());
  }
  return all;
}

}  // namespace shoal
