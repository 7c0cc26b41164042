#pragma once

#include "storage/build/builder.hpp"

namespace shoal {

/// The value with which a source says that its key is to be deleted. It is drawn anew in each process, so no
/// file holds it.
std::string_view deletion_mark();

struct ChangePatches {
  /// For each partition.
  std::vector<FileSummary> patches;
  std::uint64_t puts = 0;
  std::uint64_t deletions = 0;
  std::uint64_t duplicates = 0;
  /// For the manifest of the build that the patches make.
  std::string columns;
};

/// Sorts records that are to be put into a build, or deleted from it, and writes a patch for each partition
/// that they touch. `folder` must be empty. Repeated keys are dealt with as in a build.
Result<ChangePatches> write_change_patches(RecordSource& changes, const Manifest& base,
                                           const std::string& folder, BuildOptions options);

}  // namespace shoal
