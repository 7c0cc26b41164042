#pragma once

#include <shoal/reads.capnp.h>

#include <atomic>
#include <map>
#include <mutex>
#include <set>
#include <shoal/message.hpp>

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
  std::mutex opening;
  /// Guarded by `opening`. Only that of a search form is ever closed again.
  std::shared_ptr<const PartitionReader> reader;
  /// The reader of a lookup form, for gets that take no lock.
  std::atomic<const Partition*> mapped = nullptr;
};

/// What a node can serve of one form of a version. Whoever holds it keeps its files mapped. Safe across
/// threads.
struct HeldVersion {
  std::string store;
  std::uint64_t number = 0;
  std::string folder;
  /// Whether the form is of the kind that was pushed.
  bool is_pushed_kind = true;
  std::uint64_t store_id = 0;
  bool committed = false;
  /// The catalog lists it no more. It stays for the reads that have begun.
  bool is_dropped = false;
  /// Null if `problem` says why.
  std::shared_ptr<const Build> build;
  Error problem;
  /// Null where the node does not hold one.
  std::vector<std::shared_ptr<HeldPartition>> partitions;
  /// Partitions whose files here are known to be damaged.
  std::set<std::uint32_t> damaged;
  /// Those of them that no node has whole.
  std::set<std::uint32_t> lost;

  FormKind kind() const { return build->manifest.kind(); }
  bool holds(std::uint32_t partition) const { return partition < partitions.size() && partitions[partition]; }
  /// With this form's build, as a report of damage needs it.
  Message<wire::VersionName> name() const;

  /// Blocks, and counts as a read. `unavailable` means that the node does not hold the partition, and another
  /// may.
  Result<std::shared_ptr<const PartitionReader>> reader(std::uint32_t partition) const;
  /// The same for the lookup form alone, with no lock once it is open. It lasts as long as this does.
  Result<const Partition*> open(std::uint32_t partition) const;
  /// The same for the search form alone.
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
  /// Each store's forms, by the number of their version.
  std::map<std::string, std::multimap<std::uint64_t, std::shared_ptr<const HeldVersion>>, std::less<>> stores;

  // What these find has its build.

  /// The form with exactly that build.
  Result<std::shared_ptr<const HeldVersion>> find(wire::VersionName::Reader name) const;
  /// A `build` of 0 means the kind that was pushed, committed in the store that has that id.
  Result<std::shared_ptr<const HeldVersion>> find(std::string_view name, std::uint64_t number,
                                                  std::uint64_t build, std::uint64_t store_id = 0) const;

  // For these, `name` has its store's id, and the build of any form that the version has or had, or 0.

  /// The version's form of that kind, even if it has been dropped. It is for a cursor, which holds in one
  /// form.
  Result<std::shared_ptr<const HeldVersion>> find_form(wire::VersionName::Reader name, FormKind kind) const;
  /// The first form in `preference` that has the partition here. One whose copy is known to be damaged comes
  /// after all the others.
  Result<std::shared_ptr<const HeldVersion>> find_best(wire::VersionName::Reader name,
                                                       std::uint32_t partition,
                                                       std::span<const FormKind> preference) const;
};

}  // namespace shoal
