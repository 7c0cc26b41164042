#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <shoal/result.hpp>
#include <vector>

namespace shoal {

class MemoryBudget;

/// The memory that all the multi-stores of a node share. Safe across threads.
///
/// Half is for their logs. Once half of that is in use, the store that holds the most is asked to compress
/// its logs, and once all of it is, writers wait. The other half is for building segments, which the stores
/// do one at a time, at a size that fits.
class LogMemory {
 public:
  /// Is called under this object's lock.
  class Holder {
   public:
    virtual ~Holder() = default;
    /// What a flush would free. Fails if the last one did.
    virtual Result<std::uint64_t> flushable_bytes() const = 0;
    virtual void flush_soon() = 0;
  };

  /// The right to build a segment. It is granted in the order of asking.
  class BuildPermit {
   public:
    explicit BuildPermit(LogMemory& memory);
    ~BuildPermit();
    BuildPermit(const BuildPermit&) = delete;
    BuildPermit& operator=(const BuildPermit&) = delete;

   private:
    LogMemory& memory_;
  };

  /// The one that draws on that budget. With none, a new one of the default size.
  static std::shared_ptr<LogMemory> of(const std::shared_ptr<MemoryBudget>& budget);

  explicit LogMemory(std::uint64_t bytes) : bytes_(bytes) {}

  std::uint32_t segment_symbols_max() const;
  std::uint64_t used_bytes() const { return used_; }
  /// Whether so many more would cause no flush.
  bool can_spare(std::uint64_t bytes) const { return used_ + bytes <= bytes_ / 4; }

  void take(std::uint64_t bytes) { used_ += bytes; }
  void give_back(std::uint64_t bytes);

  void join(Holder& holder);
  void leave(Holder& holder);
  /// Returns once the logs may grow. Fails if they are full and every flush fails.
  Result<> make_room();

 private:
  std::uint64_t bytes_;
  std::atomic<std::uint64_t> used_ = 0;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Holder*> holders_;
  std::uint64_t permits_asked_ = 0;
  std::uint64_t permits_ended_ = 0;
};

}  // namespace shoal
