#pragma once

#include "actors/history/copy_layout.hpp"
#include "actors/history/copy_objects.hpp"
#include "actors/kit/throttle.hpp"
#include "storage/base/checksum.hpp"

namespace shoal {

struct MoveProgress {
  /// Each byte counts twice: once as it is written, and once as it is read back.
  std::uint64_t done_bytes = 0;
  std::uint64_t bytes = 0;
  /// Reading back is waiting for the device to restore objects from an archive class.
  bool is_restoring = false;
  /// An earlier try found the device's objects to be wrong, so none of them is kept.
  bool overwrites = false;
};

/// One try at copying a version's columns form from the ring to its device. It holds one piece at a time.
///
/// Each file is checked against the manifest as it comes from a replica, and each piece is read back and
/// checked against what was sent. A piece that an earlier try has written is read back too, but is not
/// written again. It changes nothing in the catalog.
class CopyWriter {
 public:
  struct Written {
    Form form;
    std::uint64_t index_bytes = 0;
  };

  /// `ring_form` names the form, and `copy` is the retirement's.
  CopyWriter(Actor& actor, const NodeContext& node, Message<wire::VersionName> ring_form, std::uint64_t copy,
             CopyObjects objects, Throttle& throttle, MoveProgress& progress);

  /// Fails with `conflict` once the catalog has no more use for the copy.
  Task<Result<Written>> write();

 private:
  /// The replicas of the version's partitions, if the copy is still wanted.
  Result<std::shared_ptr<const Placement>> check_wanted() const;
  Task<Result<>> copy_partition(std::uint32_t partition);
  /// Adds it to `piece_`.
  Task<Result<>> read_extent(const CopyLayout::Extent& extent);
  Result<> check_file(const ChunkFileName& file);
  Task<Result<>> put_piece();
  Task<Result<>> read_back(const std::string& index);
  Task<> keep_to_rate(std::uint64_t bytes);

  Actor& actor_;
  const NodeContext& node_;
  Message<wire::VersionName> ring_form_;
  std::uint64_t copy_;
  CopyObjects objects_;
  Throttle& throttle_;
  MoveProgress& progress_;
  /// The device's own bandwidth, which its scheduler keeps to only in reads.
  Throttle device_throttle_;

  std::shared_ptr<const CopyLayout> layout_;
  std::map<std::string, std::uint64_t> present_;
  std::string piece_;
  std::vector<std::uint64_t> piece_checksums_;
  RunningChecksum file_checksum_;
  std::set<NodeId> file_senders_;
};

}  // namespace shoal
