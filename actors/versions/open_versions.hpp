#pragma once

#include <shoal/reads.capnp.h>

#include <atomic>
#include <map>
#include <mutex>
#include <set>

#include "storage/forms/lookup/partition.hpp"

namespace shoal {

class SearchablePartition;

/// Chunks that stand in place of a manifest's, by partition. See accepted_losses.hpp.
using Amendments = std::map<std::uint32_t, std::vector<ChunkSummary>>;

/// In a report of damage, this stands for the version's manifest.
inline constexpr std::uint32_t manifest_partition = ~std::uint32_t{0};

/// Damage that has not been healed.
struct Problem {
  /// The name of a store or a table.
  std::string subject;
  std::string text;
  /// No node has a good copy. Otherwise one may yet be found.
  bool is_lost = false;
};

/// A manifest that has been checked, with what is needed to read its values.
struct Build {
  std::uint64_t id = 0;
  std::string manifest_bytes;
  /// With any amendments, which the two above never have.
  Manifest manifest;
  std::shared_ptr<const ValueDecoder> decoder;
  /// Set by every read, and cleared by the keeper when it wants to know if a retired version is still in use.
  mutable std::atomic<bool> was_read = false;

  static Result<std::shared_ptr<const Build>> parse(std::string manifest_bytes,
                                                    const Amendments& amendments = {});
};

/// A partition whose files are all there. They are mapped on first use, so that a node starts at once.
struct HeldPartition {
  explicit HeldPartition(std::uint32_t number, Opening how = Opening::strict)
      : replica(number), strictness(how) {}

  /// The number in its files' names.
  const std::uint32_t replica;
  const Opening strictness;
  std::atomic<const Partition*> mapped = nullptr;
  std::mutex opening;
  std::shared_ptr<const Partition> owner;
  /// In a searchable build, in place of the two above.
  std::shared_ptr<const SearchablePartition> searchable;
};

/// What a node can serve of one version. Whoever holds it keeps its files mapped.
struct HeldVersion {
  std::string folder;
  std::uint64_t store_id = 0;
  bool committed = false;
  /// Null if `problem` says why.
  std::shared_ptr<const Build> build;
  Error problem;
  /// Null where the node does not hold one.
  std::vector<std::shared_ptr<HeldPartition>> partitions;
  /// Partitions that no node has whole.
  std::set<std::uint32_t> lost;

  /// Safe across threads. `unavailable` means that the node does not hold the partition, and another may.
  Result<const Partition*> open(std::uint32_t partition) const;
  Result<std::shared_ptr<const SearchablePartition>> open_searchable(std::uint32_t partition) const;
};

/// All that a node can serve.
struct OpenVersions {
  /// Of the catalog that the keeper is following.
  std::uint64_t epoch = 0;
  /// Partitions of kept versions that it has yet to fetch.
  std::uint64_t lacking = 0;
  /// Those that it has yet to fetch for the batch that is under way.
  std::uint64_t arriving = 0;
  /// Why one of those keeps failing, if any does.
  std::string arrival_failure;
  /// Those that it has yet to give up.
  std::uint64_t surplus = 0;
  std::vector<Problem> problems;
  std::map<std::string, std::map<std::uint64_t, std::shared_ptr<const HeldVersion>>, std::less<>> stores;

  /// A version with exactly that content, and with its build.
  Result<std::shared_ptr<const HeldVersion>> find(wire::VersionName::Reader name) const;
  /// With a `build` of 0, the version must be committed in the store that has that id.
  Result<std::shared_ptr<const HeldVersion>> find(std::string_view name, std::uint64_t number,
                                                  std::uint64_t build, std::uint64_t store_id = 0) const;
};

}  // namespace shoal
