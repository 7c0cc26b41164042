#pragma once

#include <shoal/reads.capnp.h>

#include <functional>
#include <optional>
#include <shoal/message.hpp>

#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

class Session;
struct BuildOptions;
struct ClusterState;
struct Version;

/// What a push sends in place of some partitions' files.
struct PatchSet {
  Message<wire::VersionName> base;
  std::string folder;
  /// For each partition; nothing if its files are sent.
  std::vector<std::optional<FileSummary>> files;
};

/// The live version, as what a push starts from. It is the lookup form, if the version has that.
struct PushBase {
  Message<wire::VersionName> name;
  Manifest manifest;

  /// Nothing if the store has no live version.
  static Result<std::optional<PushBase>> find(Session& session, const ClusterState& state,
                                              const std::string& store);

  /// Any version that a store keeps.
  static Result<PushBase> read(Session& session, const ClusterState& state, const std::string& store,
                               const Version& version);

  /// Has a build compress its values as the base does, so that those which are the same are stored the same.
  void shape_build(BuildOptions& options) const;

  /// Writes patches for the finished build in `build_folder` into `patch_folder`. A partition has none if it
  /// would save little, or if no replica can say what it holds. Nothing if no partition has one. An error
  /// from `on_progress` stops it.
  Result<std::optional<PatchSet>> compare(
      Session& session, const ClusterState& state, const std::string& build_folder,
      const std::string& patch_folder,
      const std::function<Result<>(std::uint32_t done, std::uint32_t total)>& on_progress) const;
};

}  // namespace shoal
