#pragma once

#include "storage/forms/search/segments/record_segment.hpp"
#include "storage/forms/search/segments/segment_writer.hpp"
#include "storage/writes/searchable/write_tier.hpp"

namespace shoal {

/// Writes that have been compressed: segments that follow one another in order of key. It never changes.
class SuccinctStore final : public WriteTier {
 public:
  struct Part {
    /// In the names of its files.
    std::uint64_t number = 0;
    std::shared_ptr<const RecordSegment> segment;
    std::string first_key;
    std::string last_key;

    static Result<Part> open(const std::string& path, std::uint64_t number, std::uint64_t stamp);
  };

  /// Adds an entry to a segment that is to be a part.
  static void add(SegmentWriter& writer, const TierEntry& entry, const SearchedParts& searched);

  explicit SuccinctStore(std::vector<Part> parts) : parts_(std::move(parts)) {}

  const std::vector<Part>& parts() const { return parts_; }
  /// Those that have keys in the range.
  std::span<const Part> parts_in(const KeyRange& range) const;
  std::uint64_t symbols() const;

  Result<std::optional<TierEntry>> get(std::string_view key) const override;
  TierReader read(KeyRange range, bool values) const override;
  TierReader search(const Matcher& matcher, KeyRange range, std::uint64_t& work) const override;

 private:
  using ReadBatch =
      std::function<Result<SegmentCursor>(const RecordSegment&, std::uint32_t, std::vector<TierEntry>&)>;

  TierReader read_in_batches(KeyRange range, ReadBatch read_batch) const;

  std::vector<Part> parts_;
};

}  // namespace shoal
