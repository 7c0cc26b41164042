#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>

#include "storage/base/memory_budget.hpp"

namespace shoal {

/// Bounds the memory for messages that have half arrived, over the connections of all a process's loops. Safe
/// across threads. Only large messages take its lock.
class InputLimit {
 public:
  static constexpr std::size_t small_bytes = std::size_t{64} << 10;

  /// A connection whose input is not small.
  struct Holder {
    std::size_t bytes = 0;
    /// Its node's, or null.
    std::shared_ptr<MemoryPool> pool;
    bool is_from_client = false;
    /// Has it ended, later and on its own loop. Its bytes no longer count.
    std::function<void()> give_way;
  };

  void resize_small(std::size_t before, std::size_t now) { small_total_ += now - before; }

  /// Replaces what that connection holds. If it has grown past the process's limit or its node's, the clients
  /// that hold most give way. False if it must itself, in which case `give_way` is not called.
  [[nodiscard]] bool hold(const void* connection, Holder holder);
  void release(const void* connection);

 private:
  struct Entry {
    Holder holder;
    MemoryReservation memory{holder.pool};
  };
  using Entries = std::map<const void*, Entry>;

  /// Gives the bytes that it had.
  std::size_t erase(const void* connection);

  std::atomic<std::size_t> small_total_ = 0;
  std::mutex mutex_;
  std::size_t large_total_ = 0;
  Entries entries_;
};

}  // namespace shoal
