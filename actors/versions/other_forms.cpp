#include "actors/versions/other_forms.hpp"

#include <shoal/errors.hpp>
#include "actors/versions/version_folder.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/open_partition.hpp"

namespace shoal {
namespace {

using Readers = std::vector<std::shared_ptr<const PartitionReader>>;

/// With its amendments if the node has it open. A form that was dropped before the node started is not.
Result<std::shared_ptr<const Build>> build_in(const OpenVersions& open_versions, const std::string& folder) {
  for (const auto& [store, forms] : open_versions.stores) {
    for (const auto& [number, form] : forms) {
      if (form->folder == folder && form->build) return form->build;
    }
  }
  SHOAL_LET(bytes, read_file(metadata_path(folder), manifest_bytes_max));
  return Build::parse(std::move(bytes));
}

Result<std::shared_ptr<const PartitionReader>> open_other_form(const OpenVersions& open_versions,
                                                               const std::string& folder,
                                                               const Manifest& wanted,
                                                               std::uint32_t partition) {
  SHOAL_LET(build, build_in(open_versions, folder));
  if (build->manifest.partitions.size() != wanted.partitions.size() ||
      build->manifest.partition_records(partition) != wanted.partition_records(partition))
    return invalid("{} has other records", folder);
  SHOAL_LET(contents, list_contents(folder, build->manifest));
  return open_partition(folder, build->manifest, partition, contents.replicas[partition], build->decoder);
}

std::string salvaged_path(const FormFiles& files, std::uint32_t partition, std::uint32_t chunk,
                          bool is_index) {
  return fmt::format("{}/{}{}", files.folder, ChunkFileName{partition, files.replica, chunk, is_index}.text(),
                     salvaged_suffix);
}

std::string built_path(const std::string& folder, std::uint32_t partition, std::uint32_t chunk,
                       bool is_index) {
  return fmt::format("{}/{}", folder, ChunkFileName{partition, 0, chunk, is_index}.text());
}

Result<std::shared_ptr<const PartitionReader>> open_salvaged(const SalvagedForm& form,
                                                             std::uint32_t partition) {
  const std::string links = scratch_path(form.files.folder, "salvaged");
  SHOAL_TRY(remove_path(links));
  SHOAL_TRY(make_folder(links));
  for (std::uint32_t chunk = 0; chunk < form.chunks.size(); ++chunk) {
    for (const bool is_index : {false, true}) {
      SHOAL_TRY(link_file(salvaged_path(form.files, partition, chunk, is_index),
                          built_path(links, partition, chunk, is_index)));
    }
  }
  Manifest manifest = form.files.build->manifest;
  manifest.partitions[partition] = form.chunks;
  return open_partition(links, manifest, partition, 0, form.files.build->decoder);
}

Result<> rewrite_salvaged(FormWork& work, const Readers& sources, std::uint32_t partition,
                          SalvagedForm& form) {
  const std::string scratch = scratch_path(form.files.folder, "united");
  SHOAL_LET(chunks,
            write_form_partition(sources, work.terms(form.files.build->manifest, partition), scratch));
  for (std::uint32_t chunk = 0; chunk < chunks.size(); ++chunk) {
    for (const bool is_index : {false, true}) {
      SHOAL_LET(file, File::open(built_path(scratch, partition, chunk, is_index), File::Mode::read));
      SHOAL_TRY(file.sync());
      SHOAL_TRY(rename_path(file.path(), salvaged_path(form.files, partition, chunk, is_index)));
    }
  }
  form.chunks = std::move(chunks);
  return sync_folder(form.files.folder);
}

Result<> rewrite_all_salvaged(FormWork& work, const std::optional<FormFiles>& whole, std::uint32_t partition,
                              std::vector<SalvagedForm>& forms) {
  Readers sources;
  if (whole) {
    SHOAL_LET(reader, open_partition(whole->folder, whole->build->manifest, partition, whole->replica,
                                     whole->build->decoder));
    sources.push_back(reader);
  } else {
    for (const SalvagedForm& form : forms) {
      SHOAL_LET(reader, open_salvaged(form, partition));
      sources.push_back(reader);
    }
  }
  for (SalvagedForm& form : forms) SHOAL_TRY(rewrite_salvaged(work, sources, partition, form));
  return {};
}

}  // namespace

Result<bool> remake_from_other_form(FormWork& work, const OpenVersions& open_versions,
                                    const FormFiles& wanted, std::uint32_t partition,
                                    const std::string& scratch) {
  const Manifest& manifest = wanted.build->manifest;
  const std::vector<ChunkSummary>& chunks = manifest.partitions[partition];
  FormTerms terms = work.terms(manifest, partition);
  // A manifest does not say at what size its segments were cut.
  std::vector<std::uint32_t> segment_sizes{terms.segment_symbols};
  if (manifest.searchable() && chunks.size() > 1) segment_sizes.push_back(small_segment_symbols);

  for (const std::string& folder : other_form_folders(wanted.folder)) {
    const auto reader = open_other_form(open_versions, folder, manifest, partition);
    if (!reader) continue;
    for (const std::uint32_t symbols : segment_sizes) {
      terms.segment_symbols = symbols;
      const auto written = write_form_partition({&*reader, 1}, terms, scratch);
      if (written && *written == chunks) return true;
      if (!written && written.error().code != ErrorCode::damaged) return written.error();
      if (!written) break;
    }
  }
  return false;
}

Result<> unite_salvaged(FormWork& work, const std::optional<FormFiles>& whole, std::uint32_t partition,
                        std::vector<SalvagedForm>& forms) {
  Result<> united = rewrite_all_salvaged(work, whole, partition, forms);
  for (const SalvagedForm& form : forms) {
    // One that stays is removed when the version is next opened.
    for (const char* name : {"salvaged", "united"}) (void)remove_path(scratch_path(form.files.folder, name));
  }
  return united;
}

}  // namespace shoal
