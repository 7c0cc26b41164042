#pragma once

#include "runtime/client/scratch_folder.hpp"
#include "storage/build/builder.hpp"

namespace shoal {

/// A build that is made with no cluster, in a new folder or at a URL.
struct StandaloneBuild {
  /// Writes the build into an empty folder. One that is only to be copied need not be durable.
  using Write = std::function<Result<BuildReport>(const std::string& folder, bool durable)>;

  std::string place;
  /// For a URL: a file of NAME=VALUE lines, and the parent of the folder to build in. Either may be empty.
  std::string credentials_file;
  std::string scratch;
  FolderGuard guard;

  /// After a failure, a folder that it made is gone.
  Result<BuildReport> run(const Write& write) const;
};

/// For a build that has no cluster to take its count from.
inline std::uint32_t standalone_partitions(BuildLayout layout) {
  return layout == BuildLayout::chunks ? partitions_default : searchable_partitions_default;
}

}  // namespace shoal
