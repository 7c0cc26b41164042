#include "storage/writes/engines/row_cache.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

/// For a larger value, finding it in the database is little beside copying it.
constexpr std::size_t cached_value_bytes_max = std::size_t{16} << 10;

}  // namespace

class RowCache::Flight {
 public:
  Flight(RowCache& cache, std::span<const Engine::Change> changes)
      : cache_(cache), changes_(changes), hashes_(changes.size()) {
    std::ranges::transform(changes, hashes_.begin(), KeyTable::hash_of, &Engine::Change::key);
    const std::lock_guard lock(cache_.flights_mutex_);
    number_ = ++cache_.last_flight_;
    cache_.flights_.emplace(number_, this);
  }
  Flight(const Flight&) = delete;

  ~Flight() {
    const std::lock_guard lock(cache_.flights_mutex_);
    cache_.flights_.erase(number_);
    cache_.landed_.notify_all();
  }

  std::uint64_t hash(std::size_t place) const { return hashes_[place]; }

  bool makes(std::uint64_t key_hash, std::optional<std::string_view> value) const {
    for (std::size_t place = 0; place < hashes_.size(); ++place) {
      if (hashes_[place] == key_hash && changes_[place].value == value) return true;
    }
    return false;
  }

 private:
  RowCache& cache_;
  std::span<const Engine::Change> changes_;
  std::vector<std::uint64_t> hashes_;
  std::uint64_t number_ = 0;
};

KeyTable::Probe RowCache::probe_for(std::uint64_t hash, std::string_view key) {
  return {&stripes_[(hash >> 32) % stripe_count], hash, key};
}

/// The database shows a write a moment before this does. A reader that has seen one there must not go on to
/// read its other keys here. That is after the write's sync, so the wait is short.
void RowCache::await_write_of(const KeyTable::Probe& probe, std::optional<std::string_view> value) {
  std::unique_lock lock(flights_mutex_);
  const auto flight = std::ranges::find_if(
      flights_, [&](const auto& entry) { return entry.second->makes(probe.hash, value); });
  if (flight != flights_.end())
    landed_.wait(lock, [&, number = flight->first] { return !flights_.contains(number); });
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
    if (is_there) await_write_of(probe, *is_there ? std::optional<std::string_view>(value) : std::nullopt);
    if (!is_there) outcome = is_there.error();
    if (!is_there || !*is_there) return is_there && found(place, std::nullopt);
    lock.lock();
    if (stripe.changes == changes) keep(probe, value);
    lock.unlock();
    return found(place, value);
  };
  KeyTable::probe_each(
      keys.size(), [&](std::size_t place) { return probe_for(KeyTable::hash_of(keys[place]), keys[place]); },
      get);
  latch_.pass();
  return outcome;
}

Result<> RowCache::write(std::span<const Engine::Change> changes, const std::function<Result<>()>& store) {
  const Flight flight(*this, changes);
  SHOAL_TRY(store());

  const std::lock_guard whole(latch_);
  const auto change = [&](std::size_t place, const KeyTable::Probe& probe) {
    auto& stripe = static_cast<Stripe&>(*probe.table);
    const std::lock_guard lock(stripe);
    ++stripe.changes;
    keep(probe, changes[place].value);
    return true;
  };
  KeyTable::probe_each(
      changes.size(), [&](std::size_t place) { return probe_for(flight.hash(place), changes[place].key); },
      change);
  return {};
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
