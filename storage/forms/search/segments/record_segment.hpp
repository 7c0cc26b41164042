#pragma once

#include "storage/forms/matching/field_automaton.hpp"
#include "storage/forms/search/segments/needle_rows.hpp"
#include "storage/forms/search/segments/segment.hpp"

namespace shoal {

class IndexSieve;
struct Leads;

/// A segment of records, which are numbered from 0 in order of key. It is the paper's SuccinctStore.
class RecordSegment final : public Segment {
 public:
  using Numbers = std::vector<std::uint32_t>;

  static Result<std::unique_ptr<RecordSegment>> open(const std::string& path, std::uint64_t stamp);

  std::uint32_t size() const { return outline().count; }

  Result<std::optional<std::uint32_t>> find(std::string_view key) const;
  /// The first record whose key is not below `key`, or size().
  Result<std::uint32_t> lower_bound(std::string_view key) const;

  /// The symbols that a record takes, which is about its size without the names of its fields.
  std::uint32_t length(std::uint32_t record) const;
  /// Both overlap the cache misses of all the records.
  Result<std::vector<StoredRecord>> read(std::span<const std::uint32_t> records) const;
  Result<std::vector<StoredRecord>> read_keys(std::span<const std::uint32_t> records) const;

  Result<SegmentCursor> search(const Matcher& matcher, std::uint32_t cursor, SearchPage& page) const override;
  /// Whether a scan of the same records in the columns form would be quicker. It locates no match.
  Result<bool> is_broad(const Matcher& matcher, SearchPage::Want want) const;
  /// Adds every record to the page.
  Result<SegmentCursor> scan(std::uint32_t cursor, SearchPage& page) const;

  /// The records that may match a query, in order.
  struct Candidates {
    Query query;
    /// Nothing for all of them.
    std::optional<Numbers> records;
    /// Whether each is known to match.
    bool certain = false;
    /// Of matches that were counted, and are not listed.
    std::uint64_t counted = 0;
  };

 private:
  using Segment::Segment;

  /// `steps_of_match` are the caller's own, once it has a match's record.
  Result<std::optional<Leads>> leads_within(std::uint64_t steps_max, IndexSieve& sieve,
                                            std::uint64_t steps_of_match, std::uint64_t& work) const;
  /// The number of records that match, if that is quicker to tell than to locate the leads.
  Result<std::optional<std::uint64_t>> count_at_once(IndexSieve& sieve,
                                                     const std::optional<Leads>& leads) const;
  /// The records that may match a query. With a `count_max`, there may be only their number.
  Result<std::shared_ptr<const Candidates>> find_candidates(const Matcher& matcher, std::uint64_t count_max,
                                                            std::uint64_t& work) const;
  /// What the index alone can tell of each record.
  Result<std::vector<Verdict>> judge(const Matcher& matcher, std::span<const std::uint32_t> records) const;
  /// Adds those of the records that match, and gives how many it got past before the page had enough.
  Result<std::size_t> add_matches(const Matcher* matcher, std::span<const std::uint32_t> records,
                                  std::span<const Verdict> verdicts, SearchPage& page) const;
  Result<Numbers> records_of(std::vector<Row> rows) const;
  Result<SegmentCursor> fill(const Candidates& candidates, const Matcher* matcher, std::uint32_t cursor,
                             SearchPage& page) const;

  RowRange marks_;
  /// The position of each record, and then the text's length.
  PackedView starts_;
  /// The record at every 2,048th position, and then the last record.
  Numbers signposts_;
  std::vector<bool> single_fields_;
  /// Of the last search that did not fit its page, so that the next page need not find them again.
  mutable std::mutex remembering_;
  mutable std::shared_ptr<const Candidates> remembered_;
};

}  // namespace shoal
