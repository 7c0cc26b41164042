#include "storage/build/change_patches.hpp"

#include <random>

#include <shoal/errors.hpp>
#include "storage/base/value_codec.hpp"
#include "storage/forms/lookup/patch.hpp"

namespace shoal {
namespace {

Result<> write_patch(const Partition& sorted, std::optional<ValueEncoder>& encoder, const std::string& path,
                     ChangePatches& written) {
  PatchWriter patch(path);
  ValueBuffer scratch;
  for (PartitionWalk walk(sorted);;) {
    SHOAL_LET(record, walk.next());
    if (record == nullptr) break;
    const bool deletes = record->value == deletion_mark();
    EncodedRecord stored = *record;
    if (encoder && !deletes) {
      SHOAL_LET(frame, encoder->compress(record->value, scratch));
      stored.value = frame.value_or(record->value);
      stored.compressed = frame.has_value();
    }
    patch.add(deletes ? PatchStep::erase : PatchStep::put, stored);
    ++(deletes ? written.deletions : written.puts);
  }
  SHOAL_LET(summary, patch.finish());
  written.patches.push_back(summary);
  return {};
}

}  // namespace

std::string_view deletion_mark() {
  static const std::string mark = [] {
    std::random_device random;
    return fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random());
  }();
  return mark;
}

Result<ChangePatches> write_change_patches(RecordSource& changes, const Manifest& base,
                                           const std::string& folder, BuildOptions options) {
  const std::string sorted_folder = folder + "/sorted";
  SHOAL_TRY(make_folder(sorted_folder));
  options.partitions = base.partitions.size();
  options.layout = BuildLayout::chunks;
  options.compress = false;
  options.durable = false;
  SHOAL_LET(report, build_chunks(changes, sorted_folder, options));

  std::optional<ValueEncoder> encoder;
  if (base.compressed) encoder.emplace(base.dictionary);
  ChangePatches written{.duplicates = report.duplicates, .columns = report.manifest.columns};
  for (std::uint32_t partition = 0; partition < options.partitions; ++partition) {
    SHOAL_TRY(options.check_wanted());
    SHOAL_LET(sorted, Partition::open(sorted_folder, report.manifest, partition, 0, nullptr));
    SHOAL_TRY(write_patch(*sorted, encoder, folder + "/" + patch_file_name(partition), written));
  }
  SHOAL_TRY(remove_path(sorted_folder));
  return written;
}

}  // namespace shoal
