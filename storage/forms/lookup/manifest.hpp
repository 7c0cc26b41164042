#pragma once

#include <cstdint>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "storage/forms/lookup/build_layout.hpp"

namespace shoal {

inline constexpr std::string_view manifest_file_name = "manifest";
inline constexpr std::size_t manifest_bytes_max = std::size_t{32} << 20;

/// A file of a build: its size, and the checksum() of all its bytes.
struct FileSummary {
  std::uint64_t bytes = 0;
  std::uint64_t checksum = 0;

  bool operator==(const FileSummary&) const = default;
};

struct ChunkSummary {
  std::uint64_t records = 0;
  FileSummary data;
  FileSummary index;
  /// Derived from the content. It is in both files' headers and in every checksum inside them.
  std::uint64_t stamp = 0;

  bool operator==(const ChunkSummary&) const = default;
};

/// What a build holds. It has no file names, times or host names: the same records give the same manifest.
struct Manifest {
  /// The chunks of each partition. A partition with no records has no chunks.
  std::vector<std::vector<ChunkSummary>> partitions;
  bool compressed = false;
  std::string dictionary;
  BuildLayout layout = BuildLayout::chunks;
  /// How keys and values are serialized. Empty if they are as they were read.
  std::string schema;
  /// The Arrow types that the records had, as encode_columns() gives them. Empty if they had none.
  std::string columns;

  FormKind kind() const { return kind_of(layout); }
  bool searchable() const { return kind() == FormKind::search; }
  std::uint64_t records() const;
  std::uint64_t partition_records(std::uint32_t partition) const;
  /// The size of one partition's files.
  std::uint64_t partition_bytes(std::uint32_t partition) const;
  /// All that one copy needs in order to serve.
  std::uint64_t bytes() const;
};

/// The stored form. Its checksum() is the build's id.
std::string encode_manifest(const Manifest& manifest);
/// Safe on bytes from anyone. Fails with `damaged`, or with `failed` for a newer format.
Result<Manifest> decode_manifest(std::string_view bytes);

/// Names one chunk file: `<partition>_<replica>_<chunk>.data` or `.index`. In a build the replica is 0.
struct ChunkFileName {
  std::uint32_t partition = 0;
  std::uint32_t replica = 0;
  std::uint32_t chunk = 0;
  bool is_index = false;

  std::string text() const;
  /// Accepts only what text() writes.
  static std::optional<ChunkFileName> parse(std::string_view name);
};

/// The path of a chunk's files, less their endings.
std::string segment_path(const std::string& folder, std::uint32_t partition, std::uint32_t replica,
                         std::uint32_t chunk);

}  // namespace shoal
