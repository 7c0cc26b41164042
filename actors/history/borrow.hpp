#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

/// The reasons of the `busy` that a borrow gives when its time runs out. The partition is still on its way,
/// so a caller that can wait asks again.
inline constexpr std::string_view being_borrowed = "being_borrowed";
inline constexpr std::string_view being_restored = "being_restored";

struct Borrowing {
  std::string store;
  std::uint64_t store_id = 0;
  std::uint64_t version = 0;
  std::uint32_t partition = 0;
  /// Those that the caller will ask this node for next, in order. The device's scheduler hears of them at
  /// once, as far as the cache has room.
  std::vector<std::uint32_t> upcoming;
  /// The same for all that one query borrows, so that the scheduler counts it once. 0 for other reads.
  std::uint64_t tag = 0;
};

/// Gives a version in the columns form that holds that one partition, whose files stay for as long as the
/// result is kept. Let go of it before borrowing the next, and a version of any size can be read. A copy that
/// fails its checksums is `damaged`.
///
/// Gives null, without waiting, unless the node's catalog has the version only on a device. A caller that is
/// in a hurry tests Version::is_only_on_device() first, or comes here only when the node holds no form.
Task<Result<std::shared_ptr<const HeldVersion>>> borrow_partition(Actor& actor, const NodeContext& node,
                                                                  Borrowing wanted, Time deadline);

}  // namespace shoal
