#include "storage/writes/engines/row_cache.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

/// For a larger value, finding it in the database is little beside copying it.
constexpr std::size_t cached_value_bytes_max = std::size_t{16} << 10;

}  // namespace

KeyTable::Probe RowCache::probe_for(std::string_view key) {
  const std::uint64_t hash = KeyTable::hash_of(key);
  return {&stripes_[(hash >> 32) % stripe_count], hash, key};
}

void RowCache::keep(const KeyTable::Probe& probe, std::optional<std::string_view> value) const {
  KeyTable& table = *probe.table;
  if (!value || value->size() > std::min(cached_value_bytes_max, stripe_bytes_max_))
    return table.erase(probe.hash, probe.key);
  table.put(probe.hash, probe.key, *value);
  while (table.bytes() > stripe_bytes_max_) table.evict();
}

Result<> RowCache::get_many(std::span<const std::string_view> keys, const Read& read,
                            const BatchEngine::Found& found) {
  std::string value;
  Result<> outcome;
  const auto get = [&](std::size_t place, const KeyTable::Probe& probe) {
    auto& stripe = static_cast<Stripe&>(*probe.table);
    std::unique_lock lock(stripe);
    if (const auto kept = stripe.find(probe.hash, probe.key)) return found(place, kept);
    const std::uint64_t changes = stripe.changes;
    lock.unlock();

    const auto is_there = read(probe.key, value);
    if (!is_there) outcome = is_there.error();
    if (!is_there || !*is_there) return is_there && found(place, std::nullopt);
    lock.lock();
    if (stripe.changes == changes) keep(probe, value);
    lock.unlock();
    return found(place, value);
  };
  KeyTable::probe_each(
      keys.size(), [&](std::size_t place) { return probe_for(keys[place]); }, get);
  return outcome;
}

void RowCache::write(std::span<const Engine::Change> changes) {
  const auto change = [&](std::size_t place, const KeyTable::Probe& probe) {
    auto& stripe = static_cast<Stripe&>(*probe.table);
    const std::lock_guard lock(stripe);
    ++stripe.changes;
    keep(probe, changes[place].value);
    return true;
  };
  KeyTable::probe_each(
      changes.size(), [&](std::size_t place) { return probe_for(changes[place].key); }, change);
}

void RowCache::forget(std::string_view prefix) {
  for (Stripe& stripe : stripes_) {
    const std::lock_guard lock(stripe);
    ++stripe.changes;
    stripe.move_if([&](std::string_view key) { return key.starts_with(prefix); }, nullptr);
  }
}

std::uint64_t RowCache::bytes() {
  std::uint64_t total = 0;
  for (Stripe& stripe : stripes_) {
    const std::lock_guard lock(stripe);
    total += stripe.bytes();
  }
  return total;
}

}  // namespace shoal
