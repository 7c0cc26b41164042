#include "actors/versions/version_folder.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/versions/incoming_file.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/form_names.hpp"
#include "storage/forms/lookup/patch.hpp"
#include "storage/forms/search/index/section_file.hpp"
#include "storage/forms/search/sample_rate.hpp"

namespace shoal {
namespace {

constexpr std::string_view folder_prefix = "version-";
constexpr std::string_view metadata_name = ".metadata";
constexpr std::string_view earlier_build_name = ".earlier";
constexpr std::string_view scratch_prefix = ".mending-";

std::string path_in(const std::string& folder, std::string_view name) {
  return fmt::format("{}/{}", folder, name);
}

std::vector<FormFolder> folders_numbered(std::uint64_t number) {
  return {{number}, {number, FormKind::lookup}, {number, FormKind::columns}, {number, FormKind::search}};
}

/// The chunk that a file is, is to become, or is a layer of.
std::optional<ChunkFileName> parse_chunk_of(std::string_view name) {
  if (name.ends_with(IncomingFile::suffix)) name.remove_suffix(IncomingFile::suffix.size());
  return ChunkFileName::parse(name.substr(0, name.find(layer_file_infix)));
}

/// The manifest goes last, so that a move that was cut off is taken up again.
Result<> set_build_aside(const std::string& folder) {
  const std::string earlier = earlier_build_path(folder);
  // One that is still there is the more complete of the two.
  const bool has_room = !path_exists(metadata_path(earlier));
  SHOAL_TRY(make_folder(earlier));
  SHOAL_LET(names, list_folder(folder));
  std::erase(names, earlier_build_name);
  std::ranges::partition(names, [](const std::string& name) { return name != metadata_name; });
  for (const std::string& name : names) {
    if (name == metadata_name) SHOAL_TRY(sync_folder(folder));
    const std::string path = path_in(folder, name);
    SHOAL_TRY(has_room ? rename_path(path, path_in(earlier, name)) : remove_path(path));
  }
  return sync_folder(earlier);
}

}  // namespace

std::string FormFolder::name() const {
  return added ? fmt::format("{}{}.{}", folder_prefix, number, name_of(*added))
               : fmt::format("{}{}", folder_prefix, number);
}

std::optional<FormFolder> FormFolder::parse(std::string_view name) {
  if (!name.starts_with(folder_prefix)) return std::nullopt;
  const std::string_view rest = name.substr(folder_prefix.size());
  const auto number = parse_count(rest.substr(0, rest.find('.')));
  if (!number) return std::nullopt;
  for (const FormFolder& folder : folders_numbered(*number)) {
    if (folder.name() == name) return folder;
  }
  return std::nullopt;
}

std::vector<std::string> other_form_folders(const std::string& folder) {
  std::vector<std::string> others;
  const auto own = FormFolder::parse(std::string_view(folder).substr(folder.rfind('/') + 1));
  if (!own) return others;
  for (const FormFolder& other : folders_numbered(own->number)) {
    std::string path = path_in(parent_path(folder), other.name());
    if (is_folder(earlier_build_path(path))) others.push_back(earlier_build_path(path));
    if (other != *own && is_folder(path)) others.push_back(std::move(path));
  }
  return others;
}

std::string metadata_path(const std::string& folder) {
  return path_in(folder, metadata_name);
}

std::string earlier_build_path(const std::string& folder) {
  return path_in(folder, earlier_build_name);
}

std::string scratch_path(const std::string& folder, std::string_view name) {
  return fmt::format("{}/{}{}", folder, scratch_prefix, name);
}

Result<std::shared_ptr<const Build>> load_build(const std::string& folder, std::uint64_t build_id,
                                                OtherBuild other) {
  const std::string path = metadata_path(folder);
  if (!path_exists(path)) return std::shared_ptr<const Build>();
  SHOAL_LET(bytes, read_file(path, manifest_bytes_max));
  if (checksum(bytes) == build_id) return Build::parse(std::move(bytes));
  if (!decode_manifest(bytes)) return make_error(ErrorCode::damaged, "{} is damaged", path);
  SHOAL_TRY(other == OtherBuild::remove ? remove_version_folder(folder) : set_build_aside(folder));
  return std::shared_ptr<const Build>();
}

Result<> save_build(const std::string& folder, const Build& build) {
  SHOAL_TRY(make_folder(folder));
  return write_file_atomically(metadata_path(folder), build.manifest_bytes);
}

Result<FolderContents> list_contents(const std::string& folder, const Manifest& manifest) {
  SHOAL_LET(listed, list_folder(folder));
  const std::set<std::string> names(listed.begin(), listed.end());
  FolderContents contents;
  std::set<std::uint32_t> arriving;
  for (const std::string& name : names) {
    if (name.starts_with(scratch_prefix)) contents.leftovers.push_back(path_in(folder, name));
    const auto file = parse_chunk_of(name);
    if (!file || file->partition >= manifest.partitions.size()) continue;
    contents.replicas.emplace(file->partition, file->replica);
    if (name.ends_with(IncomingFile::suffix)) arriving.insert(file->partition);
  }
  for (std::uint32_t partition = 0; partition < manifest.partitions.size(); ++partition) {
    const auto replica = contents.replicas.find(partition);
    bool complete = true;
    for (std::uint32_t chunk = 0; complete && chunk < manifest.partitions[partition].size(); ++chunk) {
      complete = replica != contents.replicas.end() &&
                 names.contains(ChunkFileName{partition, replica->second, chunk, false}.text()) &&
                 names.contains(ChunkFileName{partition, replica->second, chunk, true}.text());
    }
    if (complete) contents.complete.insert(partition);
    if (!complete && replica != contents.replicas.end() && !arriving.contains(partition))
      contents.gapped.insert(partition);
  }
  return contents;
}

Result<std::uint64_t> check_layers(const std::string& data_path, BadLayers bad) {
  std::uint64_t bytes = 0;
  std::optional<Error> damage;
  for (std::uint32_t rate = 1; rate < sample_rate_max; rate *= 2) {
    const std::string path = fmt::format("{}{}{}", data_path, layer_file_infix, rate);
    const auto layer = SectionFile::open(path, layer_file_tag, 0);
    if (layer) bytes += layer->bytes();
    // Layers come and go with the load.
    if (layer || layer.error().code != ErrorCode::damaged || !path_exists(path)) continue;
    damage = layer.error();
    if (bad == BadLayers::remove) SHOAL_TRY(remove_path(path));
  }
  if (damage) return *damage;
  return bytes;
}

Result<> remove_partitions(const std::string& folder, const std::set<std::uint32_t>& partitions) {
  SHOAL_LET(names, list_folder(folder));
  for (const std::string& name : names) {
    const auto file = parse_chunk_of(name);
    if (file && partitions.contains(file->partition)) SHOAL_TRY(remove_path(path_in(folder, name)));
  }
  return {};
}

Result<> remove_version_folder(const std::string& folder) {
  if (!is_folder(folder)) return {};
  SHOAL_LET(names, list_folder(folder));
  for (const std::string& name : names) {
    if (name != metadata_name) SHOAL_TRY(remove_path(path_in(folder, name)));
  }
  return remove_path(folder);
}

Result<> read_range(const std::string& folder, std::uint32_t replica, wire::FileRange::Reader range,
                    const std::function<capnp::Data::Builder(unsigned bytes)>& allocate) {
  if (range.getLength() > block_bytes_max)
    return make_error(ErrorCode::too_large, "a block is at most 1 MiB");
  const ChunkFileName name{range.getPartition(), replica, range.getChunk(), range.getIsIndex()};
  SHOAL_LET(file, File::open(path_in(folder,
                                     range.getPatchOf() != 0 ? patch_file_name(name.partition) : name.text()),
                             File::Mode::read));
  auto bytes = allocate(range.getLength()).asChars();
  SHOAL_LET(count, file.read_at(range.getOffset(), {bytes.begin(), bytes.size()}));
  if (count < bytes.size())
    return make_error(ErrorCode::damaged, "{} is shorter than its manifest says", file.path());
  return {};
}

}  // namespace shoal
