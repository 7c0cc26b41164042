#pragma once

#include <array>
#include <condition_variable>
#include <map>

#include "storage/writes/batch_engine.hpp"
#include "storage/writes/engines/batch_latch.hpp"
#include "storage/writes/engines/key_table.hpp"

namespace shoal {

/// The entries of a database that were lately read or written, in a fixed share of memory. It is never out of
/// date: each write passes through it before it is acknowledged. Safe across threads, if no two write one key
/// at once.
class RowCache {
 public:
  using Read = std::function<Result<bool>(std::string_view key, std::string& value)>;

  explicit RowCache(std::uint64_t bytes_max) : stripe_bytes_max_(bytes_max / stripe_count) {}

  /// As BatchEngine::get_many(). It calls `read` for each key that it lacks, and keeps the value.
  Result<> get_many(std::span<const std::string_view> keys, const Read& read,
                    const BatchEngine::Found& found);
  /// Has `store` make the changes in the database, and then makes them here. No reader sees half of them.
  Result<> write(std::span<const Engine::Change> changes, const std::function<Result<>()>& store);
  /// Drops the keys with that prefix. Call it once the database has changed them by any other way.
  void forget(std::string_view prefix);

  std::uint64_t bytes();

 private:
  static constexpr std::size_t stripe_count = 256;

  struct Stripe : KeyTable {
    /// A value that was read from the database is kept only if this stayed the same meanwhile.
    std::uint64_t changes = 0;
  };

  class Flight;

  KeyTable::Probe probe_for(std::uint64_t hash, std::string_view key);
  void await_write_of(const KeyTable::Probe& probe, std::optional<std::string_view> value);
  void keep(const KeyTable::Probe& probe, std::optional<std::string_view> value) const;

  const std::uint64_t stripe_bytes_max_;
  std::array<Stripe, stripe_count> stripes_;
  BatchLatch latch_;

  std::mutex flights_mutex_;
  std::condition_variable landed_;
  /// The writes that the database may have and this does not, by their numbers.
  std::map<std::uint64_t, const Flight*> flights_;
  std::uint64_t last_flight_ = 0;
};

}  // namespace shoal
