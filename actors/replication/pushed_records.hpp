#pragma once

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/routing/writable_store.hpp"
#include "storage/forms/lookup/partition.hpp"

namespace shoal {

struct HeldVersion;

/// Reads keys as they were pushed, from the cheapest form of their version that this node has. If one form is
/// damaged, it has that mended and goes on to the next. Reuse one, so that a read allocates little.
class PushedRecords {
 public:
  using Digests = std::span<const KeyDigest>;

  explicit PushedRecords(const NodeContext& node) : node_(node) {}

  /// Blocks. Fails if the node has none of the version, or with `too_large`.
  Result<> read(wire::VersionName::Reader version, const Keys& keys, Digests digests);
  /// The same for a version that only a device has, which has so many partitions.
  Task<Result<>> borrow(Actor& actor, wire::VersionName::Reader version, std::uint32_t partitions,
                        const Keys& keys, Digests digests, Time deadline);
  /// Lets go of what was read.
  void clear();

  /// One for each key.
  FoundValues values;
  /// The values say nothing about keys in these partitions.
  std::map<std::uint32_t, Error> refusals;

 private:
  /// The places of some keys, by partition.
  using Places = std::map<std::uint32_t, std::vector<std::uint32_t>>;

  void begin(std::size_t count);
  /// Gives the keys that it could not answer for.
  Result<Places> read_lookup_form(const HeldVersion& form, const Keys& keys, Digests digests);
  Result<> read_any_form(const OpenVersions& open_versions, wire::VersionName::Reader version,
                         const Places::value_type& wanted, const Keys& keys, Digests digests);
  Result<> read_form(const HeldVersion& form, const Places::value_type& wanted, const Keys& keys,
                     Digests digests);

  const NodeContext& node_;
  std::size_t bytes_left_ = 0;
  std::vector<Lookup> lookups_;
  ValueBuffer buffer_;
};

Message<wire::VersionName> name_of_version(const WritableStore& store, std::uint64_t number);

/// If the error is damage, has the partition's files verified, and fetched again if need be.
Error report_damage(const NodeContext& node, const HeldVersion& form, std::uint32_t partition, Error error);

// These are for the store's live version, if it has one, and they block.

/// One for each key, and none for those that are not `wanted`.
Result<std::vector<std::optional<std::string>>> read_live_records(const NodeContext& node,
                                                                  const WritableStore& store,
                                                                  const Keys& keys,
                                                                  const std::vector<std::uint32_t>& wanted);

/// Whether each of these keys of the partition has a pushed record.
Result<std::vector<bool>> have_live_records(const NodeContext& node, const WritableStore& store,
                                            std::uint32_t partition, const Keys& keys);

}  // namespace shoal
