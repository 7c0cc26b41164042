#pragma once

#include <shoal/scrub.capnp.h>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "actors/versions/fetch_plan.hpp"

namespace shoal {

/// Answers a ReadRemains from a version's folder. Blocks.
Answer<wire::ReadRemains> answer_read_remains(const std::string& folder, wire::ReadRemains::Reader request);

/// What the nodes have left of one file, copied to this node.
struct Remains {
  /// All of one size, with zeros for what was cut off or could not be read.
  std::vector<std::string> paths;
  std::uint64_t bytes = 0;
  /// Whether the last of them is intact. No more nodes are asked once one is.
  bool has_whole = false;
  /// Why some node's copy could not be looked at, if that is so. The file then cannot be called lost.
  std::optional<Error> doubt;
};

struct WantedRemains {
  Message<wire::VersionName> version;
  /// Nothing for the manifest, whose size is not known.
  std::optional<ChunkFileName> name;
  FileSummary expected;
  /// The folder for the copies. It is made if there is any.
  std::string scratch;
  std::vector<std::shared_ptr<Throttle>> throttles;
  /// Called before each block. A failure ends the work.
  std::function<Result<>()> go_on = [] { return Result<>(); };
};

/// Asks this node and then every other, since a former replica may have the file too.
Task<Result<Remains>> gather_remains(Actor& actor, const NodeContext& node, const WantedRemains& wanted);

}  // namespace shoal
