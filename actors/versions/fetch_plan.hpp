#pragma once

#include <shoal/reads.capnp.h>

#include "actors/kit/throttle.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/ring/ring.hpp"

namespace shoal {

/// The reason that a peer gives when it has no files of a partition, and a fetcher's when every peer has.
/// Release 0.1 gives no reasons, so such a peer counts as one that may yet send the files.
inline constexpr std::string_view not_held = "not_held";
inline constexpr std::string_view held_nowhere = "held_nowhere";

class RemoteBuild;

struct FetchSource {
  enum class Kind {
    peer,     ///< A node that holds the partition.
    folder,   ///< A build that this node can read for itself.
    upload,   ///< A pushing client, through its coordinator.
    remote,   ///< A build at a URL.
    history,  ///< A device, through this node's borrower.
  };

  Kind kind = Kind::peer;
  NodeId node = 0;
  std::string folder;
  /// Whether the folder's files may be linked to, since nobody will change them.
  bool disposable = false;
  std::uint64_t push = 0;
  std::shared_ptr<RemoteBuild> remote;
};

struct FetchPlan {
  Message<wire::VersionName> version;
  std::string folder;
  std::uint32_t partition = 0;
  std::uint32_t replica = 0;
  std::vector<ChunkSummary> chunks;
  /// Whether files that are already there must be read in full before they are believed.
  bool verify = false;
  /// Tried in order. A source that fails is left, and the next goes on from the same byte.
  std::vector<FetchSource> sources;
  std::vector<std::shared_ptr<Throttle>> throttles;
  /// Unless 0, all that is fetched is that push's patch, which stands as the data file of the only chunk.
  std::uint64_t patch_of = 0;
};

}  // namespace shoal
