// A segment's records, by key and by number.

#include "storage/forms/search/segments/record_segment.hpp"
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t signpost_spacing = 2048;

/// Past this, locating every hit would hold up other requests, and a scan can be cut into pages.
constexpr std::uint64_t locate_steps_max = std::uint64_t{1} << 23;
constexpr std::size_t bytes_beyond_page_max = std::size_t{4} << 20;
constexpr std::size_t batch_records_max = 1024;
constexpr std::size_t batch_symbols_max = std::size_t{128} << 10;

}  // namespace

Result<std::unique_ptr<RecordSegment>> RecordSegment::open(const std::string& path, std::uint64_t stamp) {
  SHOAL_LET(files, SegmentFiles::open(path, stamp));
  std::unique_ptr<RecordSegment> segment(new RecordSegment(std::move(files)));
  const CompressedSuffixArray& index = segment->index();
  const auto& sections = index.file().sections();
  const std::uint32_t count = segment->size();
  const unsigned width = bits_below(index.length() + 1);
  segment->marks_ = index.rows_of(record_mark, first_joint);
  if (count == 0 || segment->marks_.size() != count || segment->outline().table.joints.empty() ||
      sections.size() <= suffix_array_sections ||
      sections[suffix_array_sections].size() != PackedView::bytes_for(count + 1, width)) {
    return index.file().damage();
  }
  segment->starts_ = {sections[suffix_array_sections].data(), width};
  for (std::uint32_t position = 0, record = 0; position <= index.length(); position += signpost_spacing) {
    while (record + 1 < count && segment->starts_[record + 1] <= position) ++record;
    segment->signposts_.push_back(record);
  }
  segment->signposts_.push_back(count - 1);
  return segment;
}

Result<std::optional<std::uint32_t>> RecordSegment::find(std::string_view key) const {
  RowRange rows = index().rows_of(first_joint, first_content);
  for (auto byte = key.rbegin(); byte != key.rend() && rows.size() > 0; ++byte) {
    SHOAL_LET(longer, index().prepend(hidden_symbol(*byte), rows));
    rows = longer;
  }
  SHOAL_LET(marked, index().prepend(record_mark, rows));
  return marked.size() == 0 ? std::nullopt : std::optional(marked.begin - marks_.begin);
}

Result<std::uint32_t> RecordSegment::lower_bound(std::string_view key) const {
  std::uint32_t low = 0;
  for (std::uint32_t high = size(); low < high;) {
    const std::uint32_t middle = (low + high) / 2;
    SHOAL_LET(found, read_keys({&middle, 1}));
    if (found[0].key < key) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

std::uint32_t RecordSegment::length(std::uint32_t record) const {
  const std::uint32_t end = std::min(starts_[record + 1], index().length());
  return end - std::min(starts_[record], end);
}

Result<std::vector<StoredRecord>> RecordSegment::read(std::span<const std::uint32_t> records) const {
  std::vector<CompressedSuffixArray::Excerpt> excerpts;
  excerpts.reserve(records.size());
  std::size_t symbols = 0;
  for (const std::uint32_t record : records) {
    const std::uint32_t count = length(record);
    excerpts.push_back(
        {std::min(starts_[record], index().length() - count), count, nullptr, marks_.begin + record});
    symbols += count;
  }
  const auto text = std::make_unique_for_overwrite<Symbol[]>(symbols);
  for (Symbol* next = text.get(); auto& excerpt : excerpts)
    excerpt.into = std::exchange(next, next + excerpt.length);
  SHOAL_TRY(index().extract(excerpts));
  std::vector<StoredRecord> found;
  found.reserve(records.size());
  for (const auto& excerpt : excerpts)
    found.push_back(outline().table.decode({excerpt.into, excerpt.length}));
  return found;
}

Result<std::vector<StoredRecord>> RecordSegment::read_keys(std::span<const std::uint32_t> records) const {
  std::vector<StoredRecord> found(records.size());
  std::size_t next = 0;
  SHOAL_TRY(index().walk<std::string*>(
      [&](std::string*& key, Row& row) {
        if (next == records.size()) return false;
        row = marks_.begin + records[next];
        key = &found[next++].key;
        return true;
      },
      [hidden = index().rows_of(first_hidden, symbols_max)](std::string* key, Symbol symbol, Row row) {
        if (symbol != record_mark) key->push_back(static_cast<char>(symbol));
        return hidden.contains(row);
      }));
  return found;
}

Result<RecordSegment::Numbers> RecordSegment::records_of(std::vector<Row> rows) const {
  SHOAL_TRY(index().locate(rows, {marks_, starts_}));
  for (std::uint32_t& position : rows) {
    std::uint32_t record = signposts_[position / signpost_spacing];
    for (std::uint32_t count = signposts_[position / signpost_spacing + 1] - record + 1; count > 1;
         count -= count / 2)
      record += starts_[record + count / 2] <= position ? count / 2 : 0;
    position = record;
  }
  if (rows.size() < size() / 256) {
    std::ranges::sort(rows);
    rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
    return rows;
  }
  std::vector<std::uint64_t> marked(size() / 64 + 1);
  for (const std::uint32_t record : rows) marked[record / 64] |= std::uint64_t{1} << record % 64;
  rows.clear();
  for (std::uint32_t word = 0; word < marked.size(); ++word) {
    for (std::uint64_t bits = marked[word]; bits != 0; bits &= bits - 1)
      rows.push_back(word * 64 + std::countr_zero(bits));
  }
  return rows;
}

class RecordSegment::FieldFilter {
 public:
  FieldFilter(const JointTable& table, const Matcher& matcher)
      : table_(table), all_(matcher.query().field.empty()) {
    if (all_) return;
    NameFit last = NameFit::none;
    for (const std::string& name : table.fields) {
      const NameFit fit = matcher.fit_of(name);
      wanted_.push_back(fit != NameFit::none);
      if (fit == NameFit::none) continue;
      // Only a record can tell whether it has the field that fits better.
      in_doubt |= last != NameFit::none && last != fit;
      last = fit;
    }
  }

  bool wants_all() const { return all_; }
  bool wants_any() const { return all_ || std::ranges::count(wanted_, true) > 0; }
  const Joint& joint(Symbol symbol) const {
    return table_.joints[std::min<std::size_t>(symbol - first_joint, table_.joints.size() - 1)];
  }

  /// Call it only for a hit, since it notes when the hit's field cannot be told.
  bool admits(std::uint16_t field) {
    if (field == Joint::no_field) return false;
    if (all_) return true;
    in_doubt |= field == Joint::unknown_field;
    return field == Joint::unknown_field || wanted_[field];
  }

  bool excludes(std::uint16_t field) const {
    return field == Joint::no_field || (!all_ && field != Joint::unknown_field && !wanted_[field]);
  }

  bool in_doubt = false;

 private:
  const JointTable& table_;
  bool all_;
  std::vector<bool> wanted_;
};

Result<RowRanges> RecordSegment::keep_field_starts(const RowRanges& ranges, FieldFilter& filter,
                                                   const Matcher& matcher) const {
  RowRanges starts;
  const Symbol joints_end = first_joint + outline().table.joints.size();
  for (Symbol symbol = first_joint; symbol < joints_end; ++symbol) {
    const std::uint16_t field = filter.joint(symbol).field_after;
    if (filter.excludes(field)) continue;
    SHOAL_TRY(matcher.spend(ranges.size() * prepend_cost));
    for (const RowRange range : ranges) {
      SHOAL_LET(found, index().prepend(symbol, range));
      if (found.size() > 0 && filter.admits(field)) starts.push_back(found);
    }
  }
  return starts;
}

/// Walks from each hit to the joint that ends its field. That is cheaper than locating it.
Result<> RecordSegment::keep_in_fields(std::vector<Row>& rows, FieldFilter& filter) const {
  constexpr std::uint32_t steps_max = 256;
  struct Walk {
    Row hit;
    std::uint32_t steps;
  };
  std::size_t next = 0;
  std::size_t kept = 0;
  SHOAL_TRY(index().walk<Walk>(
      [&](Walk& walk, Row& row) {
        if (next == rows.size()) return false;
        row = rows[next++];
        walk = {row, 0};
        return true;
      },
      [&](Walk& walk, Symbol symbol, Row) {
        if (symbol >= first_content && ++walk.steps < steps_max) return true;
        if (filter.admits(symbol >= first_content ? Joint::unknown_field : filter.joint(symbol).field_before))
          rows[kept++] = walk.hit;
        return false;
      }));
  rows.resize(kept);
  return {};
}

Result<std::shared_ptr<const RecordSegment::Candidates>> RecordSegment::find_candidates(
    const Matcher& matcher, std::uint64_t& work) const {
  FieldFilter filter(outline().table, matcher);
  {
    const std::lock_guard lock(remembering_);
    if (remembered_ && remembered_->query == matcher.query()) return remembered_;
  }
  const auto candidates = std::make_shared<Candidates>(Candidates{matcher.query()});
  if (!filter.wants_any() && !has_loose_values()) {
    candidates->records.emplace();
    return {candidates};
  }
  const Query::Match match = matcher.query().match;
  const bool at_start = match == Query::Match::exact || match == Query::Match::prefix;
  const RowRange rest =
      match == Query::Match::exact ? index().rows_of(first_joint, first_content) : index().all_rows();
  SHOAL_LET(ranges, find_needles(index(), matcher, rest));
  if (ranges && at_start) {
    SHOAL_LET(starts, keep_field_starts(*ranges, filter, matcher));
    ranges = std::move(starts);
  }

  // A walk ends at a sample or at the next record.
  const std::uint64_t walk_steps = std::min(index().sample_rate(), index().length() / size() / 2 + 1);
  const bool filters = !at_start && !filter.wants_all();
  const std::uint64_t steps = ranges ? count_rows(*ranges) * (walk_steps + (filters ? 16 : 0)) : 0;
  // Reading a record and matching it costs about as much again as its steps.
  if (!ranges || steps > std::min(locate_steps_max, std::uint64_t{2} * index().length())) return {candidates};
  work += steps + 256;
  SHOAL_TRY(matcher.spend(steps * step_cost));
  std::vector<Row> rows = list_rows(*ranges, 0, locate_steps_max);
  if (filters) SHOAL_TRY(keep_in_fields(rows, filter));
  SHOAL_LET(records, records_of(std::move(rows)));
  candidates->records = std::move(records);
  candidates->certain = !matcher.is_regex() && !filter.in_doubt;
  return {candidates};
}

Result<SegmentCursor> RecordSegment::fill(const Candidates& candidates, const Matcher* matcher,
                                          std::uint32_t cursor, SearchPage& page) const {
  const std::optional<Numbers>& listed = candidates.records;
  const std::size_t end = listed ? listed->size() : size();
  std::size_t next = listed ? std::ranges::lower_bound(*listed, cursor) - listed->begin() : cursor;
  const auto record_at = [&](std::size_t place) -> std::uint32_t {
    return listed ? (*listed)[place] : place;
  };
  const bool certain = candidates.certain || page.takes_candidates;
  if (certain && page.want == SearchPage::Want::count && !page.revise) {
    const std::uint64_t counted =
        std::min<std::uint64_t>(end - std::min(next, end), page.matches_max - page.matches);
    page.matches += counted;
    next += counted;
  }
  const bool needs_values = !certain || page.want == SearchPage::Want::records;
  if (!listed || end > batch_records_max) avoid_reserved_core();
  // At least one batch is read, so that every page moves the cursor on.
  for (Numbers batch; next < end && page.matches < page.matches_max && (batch.empty() || !page.full());) {
    batch.clear();
    const std::uint64_t wanted = certain ? page.matches_max - page.matches : batch_records_max;
    std::size_t symbols = 0;
    while (next + batch.size() < end && batch.size() < std::min<std::uint64_t>(wanted, batch_records_max) &&
           symbols < (needs_values ? 1 : 8) * batch_symbols_max) {
      batch.push_back(record_at(next + batch.size()));
      symbols += needs_values || end > batch_records_max / 8 ? length(batch.back()) : 0;
    }
    SHOAL_LET(records, needs_values ? read(batch) : read_keys(batch));
    page.work += needs_values ? 2 * symbols : 16 * batch.size();
    for (StoredRecord& record : records) {
      // Names can make a value far larger than its symbols.
      if (page.matches == page.matches_max || page.bytes > page.bytes_max + bytes_beyond_page_max) break;
      if (certain || matcher->matches_value(record.value, outline().rule)) page.add(std::move(record));
      ++next;
    }
    if (matcher != nullptr) SHOAL_TRY(matcher->spend(symbols * step_cost));
  }
  return next < end ? SegmentCursor(record_at(next)) : std::nullopt;
}

Result<SegmentCursor> RecordSegment::search(const Matcher& matcher, std::uint32_t cursor,
                                            SearchPage& page) const {
  // Finding them is charged last. The next page may have to do it again, so this one must get its worth.
  std::uint64_t finding_work = 0;
  SHOAL_LET(candidates, find_candidates(matcher, finding_work));
  SHOAL_LET(next, fill(*candidates, &matcher, cursor, page));
  page.work += finding_work;
  const std::lock_guard lock(remembering_);
  if (next && candidates->records && page.matches < page.matches_max) {
    remembered_ = candidates;
  } else if (remembered_ == candidates) {
    remembered_ = nullptr;
  }
  return next;
}

Result<SegmentCursor> RecordSegment::scan(std::uint32_t cursor, SearchPage& page) const {
  return fill({.certain = true}, nullptr, cursor, page);
}

}  // namespace shoal
