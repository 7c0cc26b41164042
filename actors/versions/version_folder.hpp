#pragma once

#include <shoal/transfer.capnp.h>

#include <set>
#include <shoal/message.hpp>

#include "actors/versions/open_versions.hpp"

namespace shoal {

// The files of one form of a version. Every call here that is given a path blocks.

inline constexpr std::size_t block_bytes_max = std::size_t{1} << 20;

/// For files that hold what is left of a partition, until the catalog lists them.
inline constexpr std::string_view salvaged_suffix = ".salvaged";

/// `version-N` has the kind of form that was pushed, and `version-N.KIND` any other.
struct FormFolder {
  std::uint64_t number = 0;
  std::optional<FormKind> added;

  std::string name() const;
  /// Accepts only what name() writes.
  static std::optional<FormFolder> parse(std::string_view name);
  auto operator<=>(const FormFolder&) const = default;
};

/// The folders beside this one that have other forms of its version, and any earlier builds.
std::vector<std::string> other_form_folders(const std::string& folder);

std::string metadata_path(const std::string& folder);
/// A folder for drafts, which does not outlast the work that it is for.
std::string scratch_path(const std::string& folder, std::string_view name);

/// A form that is dropped and built again may come out as another build, in the same folder. A node that
/// was away keeps the earlier one here until it has the new one, since that may be the only copy left.
std::string earlier_build_path(const std::string& folder);

enum class OtherBuild : std::uint8_t { remove, set_aside };

/// The folder's manifest, if it is that build's; null if the folder has none, or had another build.
Result<std::shared_ptr<const Build>> load_build(const std::string& folder, std::uint64_t build_id,
                                                OtherBuild other);
Result<> save_build(const std::string& folder, const Build& build);

struct FolderContents {
  /// The replica number in the names of each partition's files, whole or not.
  std::map<std::uint32_t, std::uint32_t> replicas;
  /// Partitions that have every file. One with no records needs none.
  std::set<std::uint32_t> complete;
  /// Those that have only some, and show no sign of a transfer.
  std::set<std::uint32_t> gapped;
  /// Paths of scratch folders that a crash has left.
  std::vector<std::string> leftovers;
};
Result<FolderContents> list_contents(const std::string& folder, const Manifest& manifest);

enum class BadLayers { keep, remove };
/// Reads the layers of a searchable segment's data file, and gives their size. Fails with `damaged` if any
/// is.
Result<std::uint64_t> check_layers(const std::string& data_path, BadLayers bad);

Result<> remove_partitions(const std::string& folder, const std::set<std::uint32_t>& partitions);
/// The manifest goes last, so that files are never left without the means to tell whose they are.
Result<> remove_version_folder(const std::string& folder);

/// Reads a range of a chunk file or a patch into a message. A file that is too short is `damaged`.
Result<> read_range(const std::string& folder, std::uint32_t replica, wire::FileRange::Reader range,
                    const std::function<capnp::Data::Builder(unsigned bytes)>& allocate);

/// A message whose `bytes` are that range.
template <class T>
Result<Message<T>> read_block(const std::string& folder, std::uint32_t replica,
                              wire::FileRange::Reader range) {
  Result<> read;
  const auto fill = [&](typename T::Builder out) {
    read = read_range(folder, replica, range, [&](unsigned bytes) { return out.initBytes(bytes); });
  };
  auto block = Message<T>::build(fill, std::min<std::size_t>(range.getLength(), block_bytes_max) + 64);
  if (!read) return read.error();
  return block;
}

}  // namespace shoal
