#pragma once

#include <memory>
#include <optional>
#include <span>

#include "storage/forms/lookup/manifest.hpp"
#include "storage/forms/matching/matcher.hpp"
#include "storage/forms/matching/search_page.hpp"
#include "storage/forms/reader/partition_reader.hpp"
#include "storage/forms/search/segments/segment_set.hpp"

namespace shoal {

/// One replica of one partition of a searchable build: the paper's shard. Safe across threads.
class SearchablePartition final : public PartitionReader {
 public:
  /// Maps and verifies the files named with `replica`. Fails with `damaged` if they are not the manifest's.
  static Result<std::shared_ptr<const SearchablePartition>> open(const std::string& folder,
                                                                 const Manifest& manifest,
                                                                 std::uint32_t partition,
                                                                 std::uint32_t replica);

  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const override;
  Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const override;
  Result<Cursor> search(const Matcher& matcher, std::uint64_t cursor, SearchPage& page) const;
  /// The index has the values as they are stored, so it cannot find what a schema makes of them.
  Result<Cursor> search(const Matcher& matcher, const ValueSyntax& syntax, std::uint64_t cursor,
                        SearchPage& page) const override {
    return syntax.codec ? PartitionReader::search(matcher, syntax, cursor, page)
                        : search(matcher, cursor, page);
  }
  /// Whether a scan of the columns form would be quicker than search(). Keys are hashed to segments, so the
  /// first stands for them all. Nothing if it has no records.
  Result<std::optional<bool>> is_broad(const Matcher& matcher, SearchPage::Want want) const;
  /// Of a flat store: as much of the range as the piece with `offset` has, which is nothing past the end.
  Result<std::string> extract(std::uint64_t offset, std::uint32_t length) const;

  Result<bool> contains(std::string_view key, std::uint64_t position) const override;
  const SegmentSet& segments() const { return segments_; }

 private:
  explicit SearchablePartition(BuildLayout layout) : layout_(layout) {}

  template <class Step>
  Result<Cursor> page_through(std::uint64_t cursor, SearchPage& page, Step step) const;

  BuildLayout layout_;
  SegmentSet segments_;
};

}  // namespace shoal
