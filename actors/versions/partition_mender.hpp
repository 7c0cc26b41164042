#pragma once

#include "actors/versions/other_forms.hpp"
#include "actors/versions/remains.hpp"
#include "storage/forms/lookup/salvage.hpp"

namespace shoal {

/// Looks after the files of one partition that may be damaged, when a plain fetch is not enough.
///
/// Mending copies what every node has left of a bad file into a scratch folder, and makes the file from those
/// copies: a lookup chunk from its intact records and a columns chunk from its intact pages, which also
/// rebuilds their indexes, and any file by splicing.
/// Nothing takes a file's name before it has the manifest's checksum and is on disk.
class PartitionMender {
 public:
  /// The plan's sources are not used. `go_on` is called between steps, and its failure ends the work.
  PartitionMender(Actor& actor, const NodeContext& node, FetchPlan plan, std::shared_ptr<const Build> build,
                  std::function<Result<>()> go_on);

  /// Reads all the files, and fails with `damaged` at the first bad one. A bad layer is deleted, since it is
  /// made from the others.
  Task<Result<>> examine();

  /// Mends every file that it can. Fails with `damaged` only if every node has been heard, and records are
  /// lost.
  Task<Result<>> mend();

  /// Makes the files from another form of the version. Gives false unless they are then all there.
  Task<Result<bool>> remake(const std::shared_ptr<Throttle>& throttle);

  /// Writes what is left of the partition as NAME.salvaged files, and gives the bad ones a second name,
  /// NAME.damaged. A search segment is kept or left out whole. Mend first.
  Task<Result<std::vector<ChunkSummary>>> salvage();

  /// Gives salvaged files their names, if the plan's chunks are theirs.
  Task<Result<>> adopt_salvaged();

 private:
  /// Gives the records of the chunk that are lost.
  Task<Result<std::uint64_t>> mend_chunk(std::uint32_t chunk);
  Task<Result<std::vector<ChunkSummary>>> salvage_records();
  Task<Result<std::vector<ChunkSummary>>> salvage_pages();
  Task<Result<std::vector<ChunkSummary>>> salvage_segments();
  /// If this node's own file is whole, that is all there is to it.
  Task<Result<Remains>> gather(std::uint32_t chunk, bool is_index);
  /// Puts the file in place if a whole one can be had from the remains. Blocks.
  Result<bool> restore(std::uint32_t chunk, bool is_index, const Remains& remains) const;
  Task<Result<>> check(const std::string& path, FileSummary expected);
  Task<> remove_scratch();

  ChunkRemains chunk_remains(std::uint32_t chunk, const Remains& data, const Remains& index) const;
  std::string path_of(std::uint32_t chunk, bool is_index) const;
  FileSummary summary_of(std::uint32_t chunk, bool is_index) const;

  Actor& actor_;
  const NodeContext& node_;
  const FetchPlan plan_;
  const std::shared_ptr<const Build> build_;
  const std::function<Result<>()> go_on_;
  const std::string scratch_;
  std::uint64_t records_ = 0;
  std::optional<Error> doubt_;
};

/// Makes a version's manifest from what the nodes have left of it. Fails with `damaged` only if every node
/// has been heard.
Task<Result<std::shared_ptr<const Build>>> mend_manifest(Actor& actor, const NodeContext& node,
                                                         Message<wire::VersionName> version,
                                                         std::string folder);

}  // namespace shoal
