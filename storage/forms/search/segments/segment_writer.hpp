#pragma once

#include "storage/forms/search/segments/outline.hpp"

namespace shoal {

/// Gathers records, with distinct keys and in any order, and makes them one segment.
class SegmentWriter {
 public:
  explicit SegmentWriter(FieldRule rule) : rule_(rule), encoder_(rule) {}

  /// `searched` are the parts of `value` that have fields, in order.
  void add(std::string_view key, std::string_view value, std::span<const std::string_view> searched);

  std::size_t symbols() const { return text_.size(); }

  /// Leaves the writer empty. `first` is for the outline.
  Result<ChunkSummary> finish(const std::string& path, std::uint64_t first);

 private:
  struct Extent {
    std::uint32_t start;
    std::uint32_t key_bytes;
    std::uint32_t end;
  };

  FieldRule rule_;
  RecordEncoder encoder_;
  std::vector<Symbol> text_;
  std::vector<Extent> extents_;
};

}  // namespace shoal
