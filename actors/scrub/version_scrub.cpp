#include "actors/scrub/version_scrub.hpp"

#include <shoal/transfer.capnp.h>

#include <algorithm>

#include "actors/versions/version_folder.hpp"
#include "storage/forms/lookup/file_check.hpp"

namespace shoal {
namespace {

/// The files of one form of a version. It holds no version open, so that one can be deleted at any time.
class VersionScrub {
 public:
  VersionScrub(Actor& actor, const NodeContext& node, const Pace& pace, Message<wire::VersionName> name)
      : actor_(actor), node_(node), pace_(pace), name_(std::move(name)) {}

  Task<Result<>> run() {
    std::shared_ptr<const HeldVersion> version = find();
    if (!version) co_return {};
    folder_ = version->folder;
    const FileSummary manifest{version->build->manifest_bytes.size(), version->build->id};
    const std::size_t partitions = version->partitions.size();
    version = nullptr;
    const std::string path = metadata_path(folder_);
    Result<> checked = co_await scrub_file(path, manifest);
    Result<> outcome = co_await conclude(manifest_partition, checked);
    for (std::uint32_t partition = 0; partition < partitions; ++partition) {
      checked = co_await scrub_partition(partition);
      checked = co_await conclude(partition, checked);
      if (outcome) outcome = checked;
    }
    co_return outcome;
  }

 private:
  std::shared_ptr<const HeldVersion> find() const {
    const auto version = node_.open_versions.get()->find(*name_);
    return version ? *version : nullptr;
  }

  Task<Result<>> scrub_partition(std::uint32_t partition) {
    std::shared_ptr<const HeldVersion> version = find();
    if (!version || !version->partitions[partition]) co_return {};
    const std::shared_ptr<const Build> build = version->build;
    const std::uint32_t replica = version->partitions[partition]->replica;
    version = nullptr;
    const std::vector<ChunkSummary>& chunks = build->manifest.partitions[partition];
    for (std::uint32_t chunk = 0; chunk < chunks.size(); ++chunk) {
      const std::string data = folder_ + "/" + ChunkFileName{partition, replica, chunk, false}.text();
      const std::string index = folder_ + "/" + ChunkFileName{partition, replica, chunk, true}.text();
      SHOAL_CO_TRY(co_await scrub_file(data, chunks[chunk].data));
      SHOAL_CO_TRY(co_await scrub_file(index, chunks[chunk].index));
      if (!build->manifest.searchable()) continue;
      SHOAL_CO_LET(bytes, co_await actor_.blocking(Workload::bulk,
                                                   [&] { return check_layers(data, BadLayers::keep); }));
      co_await pace_(bytes);
    }
    co_return {};
  }

  Task<Result<>> scrub_file(const std::string& path, FileSummary expected) {
    SHOAL_CO_LET(check,
                 co_await actor_.blocking(Workload::bulk, [&] { return FileCheck::open(path, expected); }));
    // An open file keeps its room on the disk, so it is let go once its version is.
    while (!check.is_done() && find()) {
      SHOAL_CO_LET(bytes, co_await actor_.blocking(Workload::bulk, [&] { return check.step(); }));
      co_await pace_(bytes);
    }
    co_return {};
  }

  /// The keeper reads the files again before it believes a report, since it may have been changing them.
  Task<Result<>> conclude(std::uint32_t partition, Result<> checked) {
    if (checked || !find()) co_return {};
    if (checked.error().code != ErrorCode::damaged) co_return checked;
    const auto report = Message<wire::ReportDamage>::build([&](auto out) {
      out.setVersion(*name_);
      out.setPartition(partition);
    });
    (void)co_await actor_.call(node_.local(), report, never);
    co_return {};
  }

  Actor& actor_;
  const NodeContext& node_;
  const Pace& pace_;
  Message<wire::VersionName> name_;
  std::string folder_;
};

std::vector<Message<wire::VersionName>> committed_versions(const OpenVersions& open_versions) {
  std::vector<Message<wire::VersionName>> names;
  for (const auto& store : open_versions.stores) {
    for (const auto& [number, form] : store.second) {
      if (form->committed && !form->is_dropped && form->build) names.push_back(form->name());
    }
  }
  return names;
}

}  // namespace

Task<Result<>> scrub_versions(Actor& actor, const NodeContext& node, const Pace& pace) {
  const std::vector<Message<wire::VersionName>> names = committed_versions(*node.open_versions.get());
  // A node that restarts before a pass ends must not always leave out the same versions.
  const std::uint64_t first = actor.environment().unix_ms();
  Result<> outcome;
  for (std::size_t index = 0; index < names.size(); ++index) {
    VersionScrub scrub(actor, node, pace, names[(first + index) % names.size()]);
    const auto scrubbed = co_await scrub.run();
    if (outcome) outcome = scrubbed;
  }
  co_return outcome;
}

}  // namespace shoal
