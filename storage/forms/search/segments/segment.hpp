#pragma once

#include "storage/forms/matching/matcher.hpp"
#include "storage/forms/search/segments/outline.hpp"

namespace shoal {

/// Where a search of one segment goes on from, or nothing at its end. It holds at every sample rate.
using SegmentCursor = std::optional<std::uint32_t>;

/// One compressed suffix array, of a bounded size, and what its text means. Safe across threads.
class Segment {
 public:
  explicit Segment(SegmentFiles files) : outline_(std::move(files.outline)), index_(std::move(files.index)) {}
  virtual ~Segment() = default;

  const Outline& outline() const { return outline_; }
  const CompressedSuffixArray& index() const { return *index_; }
  /// Whether it has fields whose names are not in the outline.
  bool has_loose_values() const {
    return index_->rows_of(first_loose_joint, first_loose_joint + 1).size() > 0;
  }

  /// Adds matches to the page, from `cursor` (0 is the start) until it is full.
  virtual Result<SegmentCursor> search(const Matcher& matcher, std::uint32_t cursor,
                                       SearchPage& page) const = 0;

 private:
  Outline outline_;
  std::unique_ptr<CompressedSuffixArray> index_;
};

}  // namespace shoal
