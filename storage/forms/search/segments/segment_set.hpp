#pragma once

#include <memory>
#include <shoal/result.hpp>
#include <vector>

#include "storage/forms/matching/field_names.hpp"

namespace shoal {

class Segment;

/// Segments that have one sample rate. Each call is as in CompressedSuffixArray, for all of them together.
struct SegmentSet {
  std::vector<std::shared_ptr<const Segment>> all;

  /// That of the largest, or 0 if there are none.
  std::uint32_t sample_rate() const;
  bool all_have_rate(std::uint32_t rate) const;
  std::uint64_t bytes() const;
  std::uint64_t bytes_at(std::uint32_t rate) const;
  /// Of the files that are read in place, for want of IndexMemory.
  std::uint64_t mapped_bytes() const;
  FieldNames field_names() const;

  Result<> set_sample_rate(std::uint32_t rate) const;
  void begin_opportunistic_layer() const;
};

}  // namespace shoal
