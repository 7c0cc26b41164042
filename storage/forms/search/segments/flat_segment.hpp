#pragma once

#include "storage/forms/search/segments/segment.hpp"

namespace shoal {

/// A flat store is cut into pieces of this size, which are dealt round its partitions.
inline constexpr std::uint64_t flat_piece_bytes = std::uint64_t{8} << 20;
/// Each segment also indexes this much of the next, so that it finds the matches that cross into it.
inline constexpr std::uint32_t flat_overlap_bytes = std::uint32_t{64} << 10;
static_assert(flat_overlap_bytes > 3 * query_bytes_max,
              "a letter's other case may take three times its bytes");

/// One piece of a flat store. It answers for the matches that start in the piece.
class FlatSegment final : public Segment {
 public:
  /// `text` is the byte before the piece if there is one, the piece, and up to `flat_overlap_bytes` + 1 more.
  static Result<ChunkSummary> write(const std::string& path, std::uint64_t offset, std::uint32_t piece_bytes,
                                    std::string_view text);
  static Result<std::unique_ptr<FlatSegment>> open(const std::string& path, std::uint64_t stamp);

  /// Fails with `invalid` for a query that needs records.
  static Result<> check(const Query& query, SearchPage::Want want);

  /// As much of a range of the store as the piece has. `offset` must be in the piece.
  Result<std::string> extract(std::uint64_t offset, std::uint32_t length) const;

  Result<SegmentCursor> search(const Matcher& matcher, std::uint32_t cursor, SearchPage& page) const override;

 private:
  using Segment::Segment;

  /// The piece's place in the text.
  std::uint32_t begin() const { return outline().first == 0 ? 0 : 1; }
  std::uint32_t end() const { return begin() + outline().count; }

  Result<std::string> read(std::uint32_t from, std::uint32_t to) const;
  Result<SegmentCursor> list_hits(const std::vector<RowRange>& hits, std::uint32_t cursor,
                                  SearchPage& page) const;
  /// Every match holds one of `clues`, if they are given.
  Result<SegmentCursor> scan(const Matcher& matcher, const std::vector<std::uint32_t>* clues,
                             std::uint32_t cursor, SearchPage& page) const;
};

}  // namespace shoal
