#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

namespace shoal {

/// A part of a node's memory that its users count themselves into, with reservations. Safe across threads.
class MemoryPool {
 public:
  /// What one caller may hold even while others have filled the pool.
  static constexpr std::uint64_t small_bytes = std::uint64_t{64} << 10;
  /// What is never refused, so that errors and most gets are always answered.
  static constexpr std::uint64_t tiny_bytes = std::uint64_t{4} << 10;

  explicit MemoryPool(std::uint64_t limit) : limit_(limit) {}

  std::uint64_t limit() const { return limit_; }
  std::uint64_t used() const { return used_.load(std::memory_order_relaxed); }
  std::uint64_t room() const;
  std::uint64_t refusals() const { return refusals_.load(std::memory_order_relaxed); }

  /// Whether a caller that holds `held` bytes may take `bytes` more. Beside what fits, it admits a caller
  /// that would still hold little, and one message of any size while the pool is nearly empty. It counts a
  /// refusal.
  bool admits(std::uint64_t bytes, std::uint64_t held = 0);

 private:
  friend class MemoryReservation;

  const std::uint64_t limit_;
  std::atomic<std::uint64_t> used_ = 0;
  std::atomic<std::uint64_t> refusals_ = 0;
};

/// Bytes that count against a pool until this is destroyed. With no pool it only counts.
class MemoryReservation {
 public:
  MemoryReservation() = default;
  explicit MemoryReservation(std::shared_ptr<MemoryPool> pool) : pool_(std::move(pool)) {}
  MemoryReservation(MemoryReservation&& other) noexcept
      : pool_(std::move(other.pool_)), bytes_(std::exchange(other.bytes_, 0)) {}
  MemoryReservation& operator=(MemoryReservation&&) = delete;
  ~MemoryReservation() { resize(0); }

  std::uint64_t bytes() const { return bytes_; }

  /// Whether or not there is room: for memory that is in use already, or has been admitted.
  void resize(std::uint64_t bytes);
  /// Changes nothing if the pool would be past its limit.
  [[nodiscard]] bool try_resize(std::uint64_t bytes);

 private:
  std::shared_ptr<MemoryPool> pool_;
  std::uint64_t bytes_ = 0;
};

/// The memory that one node may use. Safe across threads.
///
/// It is cut into shares that add up to the whole, so that no kind of work can starve another: callers that
/// do not read their replies hold up no write, and queries hold up no get. Some parts keep within a fixed
/// share by themselves. The others reserve from a pool, and spill or answer `busy` when it is full.
class MemoryBudget {
 public:
  static constexpr std::uint64_t bytes_min = 64'000'000;

  /// 0 is default_bytes().
  explicit MemoryBudget(std::uint64_t bytes) : total_(bytes != 0 ? bytes : default_bytes()) {}

  /// For each of so many nodes on this machine. Half of the memory is left for the kernel's cache of files.
  static std::uint64_t default_bytes(std::size_t nodes = 1);

  std::uint64_t total() const { return total_; }

  // Fixed shares, for the parts that keep within a size by themselves.

  /// For blocks of written data.
  std::uint64_t cache_share() const { return total_ / 8 - key_filters_->limit(); }
  /// For writes that are only in a log and in memory, over all read-write stores.
  std::uint64_t write_buffer_share() const { return total_ / 16; }
  /// The same, over all searchable stores, with the indexes of those writes.
  std::uint64_t search_log_share() const { return total_ / 8; }
  /// For the compressed indexes of searchable stores.
  std::uint64_t search_index_share() const { return total_ / 16 * 3; }

  /// For the values of one read of several keys at one replica.
  std::uint64_t read_bytes_max() const { return reads_->limit(); }

  // Pools.

  /// For SQL, from parsing to the last row.
  const std::shared_ptr<MemoryPool>& queries() const { return queries_; }
  /// For large messages that are still arriving.
  const std::shared_ptr<MemoryPool>& input() const { return input_; }
  /// For requests that have arrived and are not yet answered.
  const std::shared_ptr<MemoryPool>& requests() const { return requests_; }
  /// For what replicas have read, on its way to a gateway.
  const std::shared_ptr<MemoryPool>& reads() const { return reads_; }
  /// For replies that their callers have yet to read.
  const std::shared_ptr<MemoryPool>& replies() const { return replies_; }
  /// For the filters that tell which keys of hybrid stores have been written.
  const std::shared_ptr<MemoryPool>& key_filters() const { return key_filters_; }

 private:
  std::shared_ptr<MemoryPool> pool_of(std::uint64_t sixteenths) const {
    return std::make_shared<MemoryPool>(total_ / 16 * sixteenths);
  }

  std::uint64_t total_;
  std::shared_ptr<MemoryPool> queries_ = pool_of(3);
  std::shared_ptr<MemoryPool> input_ = pool_of(1);
  std::shared_ptr<MemoryPool> requests_ = pool_of(1);
  std::shared_ptr<MemoryPool> reads_ = pool_of(1);
  std::shared_ptr<MemoryPool> replies_ = pool_of(2);
  std::shared_ptr<MemoryPool> key_filters_ = std::make_shared<MemoryPool>(total_ / 128);
};

/// The machine's memory, or the lowest limit of this process's cgroup and its ancestors, in either version
/// of cgroups. `root` is where /proc and /sys are.
std::uint64_t allowed_memory_bytes(const std::string& root = "");

/// What this process has resident, apart from mapped files, which the kernel can take back.
std::uint64_t resident_memory_bytes();

}  // namespace shoal
