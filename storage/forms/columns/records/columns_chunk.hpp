#pragma once

#include <optional>

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/forms/lookup/mapped_file.hpp"
#include "storage/forms/matching/field_names.hpp"

namespace shoal {

// The two files of a chunk in the columns form. docs/internals/columns-format.md describes them.

inline constexpr std::uint32_t columns_format_version = 1;
/// Of either file: a tag, the version, four zeros and the stamp.
inline constexpr std::size_t columns_header_bytes = 24;

/// The order of the keys in a run. Shorter keys come first, so that numbers are in their own order.
inline bool key_precedes(std::string_view one, std::string_view other) {
  return one.size() != other.size() ? one.size() < other.size() : one < other;
}

/// Where a page is, and which keys it may hold.
struct PageEntry {
  std::uint64_t offset = 0;
  /// As in its outline. Those of pages that were lost are left out.
  std::uint32_t number = 0;
  std::uint32_t rows = 0;
  std::uint64_t run_position = 0;
  std::string first_key;
};

/// The content of an index file.
struct ColumnsIndex {
  std::vector<PageEntry> pages;
  FieldNames names;
};

/// Any bytes are safe. Fails with `damaged`, or with `failed` for a newer format.
Result<ColumnsIndex> decode_columns_index(std::string_view bytes, const ChunkSummary& summary);
/// Also compares the file with the summary's checksum.
Result<ColumnsIndex> read_columns_index(const std::string& path, const ChunkSummary& summary);

/// A data file, which may be damaged or cut at any time. It needs no descriptor. Safe across threads.
class ColumnsData {
 public:
  /// A file that is missing is taken to be empty.
  static Result<std::shared_ptr<const ColumnsData>> open(const std::string& path, std::uint64_t stamp);

  ColumnsData(std::string path, std::uint64_t stamp, std::optional<MappedFile> map)
      : path_(std::move(path)), stamp_(stamp), map_(std::move(map)) {}
  /// Of bytes in memory.
  ColumnsData(std::uint64_t stamp, std::string bytes)
      : path_("a chunk"), stamp_(stamp), held_(std::move(bytes)) {}

  std::uint64_t stamp() const { return stamp_; }
  /// When it was opened.
  std::uint64_t size() const { return map_ ? map_->bytes().size() : held_.size(); }
  /// Fails unless the header and the size are as they should be.
  Result<> check(const ChunkSummary& summary) const;
  /// As much of the range as there is, unchecked. What cannot be read is zeros.
  std::string copy(std::uint64_t offset, std::uint64_t bytes) const;
  Error damage(std::uint64_t page_offset) const;

 private:
  std::string path_;
  std::uint64_t stamp_;
  std::optional<MappedFile> map_;
  std::string held_;
};

/// Writes pages to a data file, and then their index, replacing any files at the paths. It syncs nothing.
class ColumnsChunkWriter {
 public:
  static Result<ColumnsChunkWriter> create(const std::string& data_path, std::string index_path,
                                           std::uint64_t stamp);

  std::uint64_t stamp() const { return summary_.stamp; }
  std::uint64_t data_bytes() const { return summary_.data.bytes; }
  std::size_t pages() const { return index_.pages.size(); }
  /// To be given the fields of each record, in the records' order.
  FieldNames& names() { return index_.names; }

  /// Sets the entry's offset.
  Result<> add_page(PageEntry entry, std::string_view bytes);
  Result<ChunkSummary> finish();

 private:
  ColumnsChunkWriter(File data, std::string index_path)
      : data_(std::move(data)), index_path_(std::move(index_path)) {}

  Result<> append(std::string_view bytes);

  File data_;
  std::string index_path_;
  RunningChecksum checksum_;
  ChunkSummary summary_;
  ColumnsIndex index_;
};

}  // namespace shoal
