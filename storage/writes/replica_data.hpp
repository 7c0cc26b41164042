#pragma once

#include <atomic>
#include <mutex>
#include <shoal/extensions.hpp>

#include "storage/ring/key_digest.hpp"
#include "storage/writes/ledger.hpp"

namespace shoal {

class KeyFilter;
class MemoryPool;

/// One node's replica of one read-write store: key states in an engine, in the order of the ring.
/// Calls block. Any number of threads may read while one has a Transaction.
class ReplicaData {
 public:
  /// What is known of a replica from outside it.
  struct Beginning {
    std::uint32_t partitions = 0;
    /// Random. It replaces the stored one unless that is sure to have lost none of its writes.
    std::uint64_t writer = 0;
    /// For an engine that is empty.
    bool filled = false;
    bool stopped_cleanly = true;
    /// A stored writer's counter goes on from here at least.
    std::uint64_t counter_min = 0;
    /// A ledger with fewer has lost writes.
    std::uint64_t commits_min = 0;
    /// The store's.
    std::uint64_t fence = 0;
    /// With no replica to fill them from, partitions that are not filled become holes at once.
    bool is_alone = false;
    /// Whether the node's whole folder is an older copy.
    bool was_restored = false;
    /// Whether an engine that is empty has lost what this disk once had.
    bool was_begun = false;
  };

  /// How far a check of the states against the ledger has got. Writes keep it up to date.
  struct Audit {
    std::uint32_t partition = 0;
    /// The place on the ring that comes next, and the sums of the partition's keys before it.
    std::uint32_t next = 0;
    KeySums seen;
  };

  /// Where a scan has got to. The default is before every key.
  struct Bookmark {
    std::uint32_t ring = 0;
    std::string key;

    /// The place just after a key.
    static Bookmark after(std::string_view key);
    auto operator<=>(const Bookmark&) const = default;
  };

  using Visit = std::function<bool(std::string_view key, std::uint32_t ring, std::string_view state)>;

  /// Is given a key's place and its state, which is empty if it has none. It does not call the replica.
  using TakeState = std::function<Result<>(std::size_t place, std::string_view state)>;

  class Transaction;

  static Result<std::unique_ptr<ReplicaData>> open(std::unique_ptr<Engine> engine, Beginning beginning);

  /// Never blocks.
  std::shared_ptr<const Ledger> ledger() const;
  /// Whether its engine was empty when it was opened.
  bool began_empty() const { return began_empty_; }
  /// Whether it was found to have lost writes when it was opened.
  bool was_rolled_back() const { return was_rolled_back_; }
  /// Whether any call has met damage.
  bool is_damaged() const { return damaged_; }
  /// The first that was met.
  std::string damage() const;
  /// Whether its holes are known to be in every replica, so that waiting will not fill them.
  bool is_beyond_healing() const { return is_beyond_healing_; }
  void set_beyond_healing(bool is_so) { is_beyond_healing_ = is_so; }
  /// For an error from the engine, which it gives back.
  Error noted(Error error) const;
  Engine& engine() const { return *engine_; }

  /// Leaves `state` empty for a key that is not there. `ring` is that of the key's digest.
  Result<> read(std::string_view key, std::uint32_t ring, std::string& state) const;
  /// The same for many keys, in their order and much faster. It stops at the first failure.
  Result<> read_many(std::span<const std::string_view> keys, std::span<const KeyDigest> digests,
                     const TakeState& take) const;

  /// Passes every key that has a state, and few others. Null until one has been built. read() asks it, and a
  /// caller with many keys saves a lock for each by asking it first.
  std::shared_ptr<const KeyFilter> filter() const;
  /// Whether there is none, or one that has outgrown its size. Never blocks.
  bool needs_filter() const;
  /// Whether, since it last had a new one, looking for keys in vain has cost about as much as building one.
  bool has_many_misses() const;
  /// Reads on a little, and gives whether more is left. The filter that there is serves meanwhile. It does
  /// nothing if the pool is full. One caller at a time.
  Result<bool> build_filter(const std::shared_ptr<MemoryPool>& pool);

  /// Visits the keys from `from` up to the place `last`, until `visit` returns false.
  Result<> scan(const Bookmark& from, std::uint32_t last, const Visit& visit) const;

  /// The `hash` and `states` of each of these ranges, which follow one another.
  Result<std::vector<KeySums>> summarise(const std::vector<RingRange>& ranges) const;

  /// Reads on a little, holding writes back meanwhile, and gives how many bytes that was. Fails with
  /// `damaged` at the end of a partition whose states do not add up to its sums. It is over once `progress`
  /// has passed the last partition.
  Result<std::uint64_t> audit(const std::shared_ptr<Audit>& progress);

  /// As DurableEngine::pad_log(), if the engine is one.
  Result<> pad_log();

  /// For a clean stop: stores the writer that has been lending dots, so that the next start goes on under it.
  /// Without this the next start takes another, which is safe, and makes keys' clocks longer.
  Result<> stop_lending();

  /// Counted before each time that the ledger is read for a peer.
  std::atomic<std::uint64_t> peers_ledger_reads = 0;

 private:
  explicit ReplicaData(std::unique_ptr<Engine> engine) : engine_(std::move(engine)) {}

  Result<std::optional<Ledger>> read_ledger() const;
  Result<> begin(Ledger ledger, bool is_new, const Beginning& beginning);
  Result<> settle();
  Result<> store(std::vector<Engine::Change> changes, Ledger ledger);
  std::uint64_t draw_writer();
  void note_erased(std::uint64_t bytes, bool has_emptied_partition);

  std::unique_ptr<Engine> engine_;
  mutable std::mutex mutex_;
  std::shared_ptr<const Ledger> ledger_;
  std::shared_ptr<KeyFilter> filter_;
  mutable std::string damage_;
  mutable std::atomic<bool> damaged_ = false;
  mutable std::atomic<std::uint64_t> misses_ = 0;
  std::atomic<bool> is_beyond_healing_ = false;
  bool began_empty_ = false;
  bool was_rolled_back_ = false;
  /// The key in the engine that build_filter() goes on from.
  std::string filter_resume_;

  /// Held by a Transaction, and for all that follows.
  std::mutex writing_;
  std::vector<std::weak_ptr<Audit>> audits_;
  /// The one that is being built.
  std::shared_ptr<KeyFilter> next_filter_;
  /// Ahead of the ledger's after a failed write, so that its dots are not given out again.
  Dot last_dot_;
  std::uint64_t last_drawn_writer_ = 0;
  /// If not 0, a writer that is never used, which the ledger is stored with in place of the real one.
  std::uint64_t spare_writer_ = 0;
  /// Whether the disk is sure to have that.
  bool can_lend_ = false;
  bool last_write_failed_ = false;
  /// Since the engine last reclaimed room.
  std::uint64_t erased_bytes_ = 0;
};

}  // namespace shoal
