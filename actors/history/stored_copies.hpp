#pragma once

#include "actors/history/copy_layout.hpp"
#include "actors/history/copy_objects.hpp"
#include "actors/kit/condition.hpp"

namespace shoal {

/// A version's verified copy on a device.
struct StoredCopy {
  std::string store;
  std::uint64_t store_id = 0;
  std::uint64_t version = 0;
  /// The retirement's `copy`.
  std::uint64_t id = 0;
  CopyObjects objects;
  std::shared_ptr<const CopyLayout> layout;

  /// What a read of that partition, or of `manifest_partition`, is told of a failure. Damage becomes one of
  /// the node's problems too.
  Error failed(const NodeContext& node, std::uint32_t partition, const Error& error) const;
  /// The `busy` of borrow.hpp.
  Error on_its_way(bool is_restoring) const;
};

/// The indexes of the copies that a node has read from lately.
class StoredCopies {
 public:
  StoredCopies(Actor& actor, const NodeContext& node) : actor_(actor), node_(node), loaded_(actor) {}

  /// Reads the index, and checks it against the catalog. That goes on past the deadline.
  Task<Result<std::shared_ptr<const StoredCopy>>> find(wire::VersionName::Reader name, Time deadline);

 private:
  struct Entry {
    std::shared_ptr<StoredCopy> copy;
    bool is_loading = true;
    std::optional<Error> failure;
    Time failed;
    Time used;
  };

  Result<std::shared_ptr<Entry>> entry_for(wire::VersionName::Reader name);
  Task<> load(std::shared_ptr<Entry> entry, Retirement retirement);

  Actor& actor_;
  const NodeContext& node_;
  std::map<std::uint64_t, std::shared_ptr<Entry>> entries_;
  Condition loaded_;
};

/// How long a failure to read from a device is given to other reads, before the device is asked again.
inline constexpr Duration borrow_failure_kept = 1s;

}  // namespace shoal
