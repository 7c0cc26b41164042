#pragma once

#include "storage/forms/lookup/manifest.hpp"
#include "storage/forms/search/index/compressed_suffix_array.hpp"
#include "storage/forms/search/segments/record_text.hpp"

namespace shoal {

/// What a segment's text means. It is the small `.index` file beside the `.data` that holds the text's index.
struct Outline {
  /// Of the data file.
  std::uint64_t stamp = 0;
  /// The least position of the segment's keys. In a flat store, the offset of its first byte.
  std::uint64_t first = 0;
  /// Its records. In a flat store, its bytes, less those that it shares with its neighbours.
  std::uint32_t count = 0;
  FieldRule rule = FieldRule::members;
  JointTable table;
  /// Of its file, once that has been read.
  std::uint64_t bytes = 0;
};

/// Indexes a text, and writes `path`.data and `path`.index. They are not synced.
Result<ChunkSummary> write_segment(const std::string& path, Outline outline, std::vector<Symbol> text,
                                   std::span<const std::string_view> further_sections = {});

/// Reads both files of an open segment from the disk again, and fails with `damaged` if either has changed.
Result<> verify_segment(const std::string& path, const CompressedSuffixArray& index);

struct SegmentFiles {
  Outline outline;
  std::unique_ptr<CompressedSuffixArray> index;

  /// Fails with `damaged` unless both are intact and have that stamp.
  static Result<SegmentFiles> open(const std::string& path, std::uint64_t stamp);
};

}  // namespace shoal
