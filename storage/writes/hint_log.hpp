#pragma once

#include <shoal/extensions.hpp>
#include <vector>

#include "storage/ring/ring.hpp"

namespace shoal {

/// The keys that other nodes have missed writes to, kept in an engine. Calls block, one at a time.
///
/// A hint holds no value. What is delivered is the key's state at that time, so a late hint cannot bring
/// back an old write, and a key that is written often has one hint.
class HintLog {
 public:
  struct Limits {
    std::uint64_t hints_max = 1'000'000;
    std::uint64_t key_bytes_max = std::uint64_t{256} << 20;
  };

  /// Hints for one node and one store.
  struct Batch {
    NodeId node = 0;
    std::uint64_t generation = 0;
    std::vector<std::string> keys;
    /// From read(): tells each hint from a later one for the same key.
    std::vector<std::string> stamps;
  };

  static Result<HintLog> open(std::unique_ptr<Engine> engine, Limits limits);

  /// `stamp` must differ from that of every earlier call. Gives how many hints there was no room for.
  Result<std::uint64_t> add(const std::vector<Batch>& batches, std::uint64_t stamp);

  /// Some of the hints for a node, from the first store that has any and is not below `generation_min`.
  Result<Batch> read(NodeId node, std::uint64_t generation_min) const;

  /// Removes the hints that read() gave, except those that have been added again since.
  Result<> remove(const Batch& batch);

  /// Reads every hint, and gives the bytes of their keys.
  Result<std::uint64_t> verify();

  /// For each node that has any.
  const std::map<NodeId, std::uint64_t>& counts() const { return totals_.by_node; }
  std::uint64_t size() const { return totals_.hints; }

 private:
  struct Totals {
    std::map<NodeId, std::uint64_t> by_node;
    std::uint64_t hints = 0;
    std::uint64_t key_bytes = 0;

    void count(std::string_view entry, int sign);
  };

  HintLog(std::unique_ptr<Engine> engine, Limits limits) : engine_(std::move(engine)), limits_(limits) {}

  Result<> recount();
  Result<> settle();
  Result<> write(const std::vector<Engine::Change>& changes, const Totals& totals);

  std::unique_ptr<Engine> engine_;
  Limits limits_;
  Totals totals_;
  bool last_write_failed_ = false;
};

}  // namespace shoal
