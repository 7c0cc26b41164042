// A segment's records, by key and by number.

#include "storage/forms/search/segments/record_segment.hpp"

#include "storage/base/priority.hpp"
#include "storage/forms/search/segments/hit_counting.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t signpost_spacing = 2048;

/// Past this, locating every hit would hold up other requests, and a scan can be cut into pages.
constexpr std::uint64_t locate_steps_max = std::uint64_t{1} << 23;
constexpr std::size_t bytes_beyond_page_max = std::size_t{4} << 20;
constexpr std::size_t batch_records_max = 1024;
constexpr std::size_t batch_symbols_max = std::size_t{128} << 10;

// Other work, in steps through the index.
constexpr std::uint64_t key_steps = 16;
constexpr std::uint64_t start_steps = 8;
// A scan of the columns form.
constexpr std::uint64_t page_opening_steps = 4096;
constexpr std::uint64_t symbols_scanned_in_a_step = 32;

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
  segment->single_fields_ = find_single_fields(index, segment->outline().table, count);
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

Result<std::optional<Leads>> RecordSegment::leads_within(std::uint64_t steps_max, IndexSieve& sieve,
                                                         std::uint64_t steps_of_match,
                                                         std::uint64_t& work) const {
  const std::uint64_t record_steps = index().length() / size() + 1;
  // A walk ends at a sample or at the next record.
  const std::uint64_t locate_steps = std::min<std::uint64_t>(index().sample_rate(), record_steps / 2 + 1);
  const std::uint64_t filter_steps = sieve.wants_all_fields() ? 0 : 16;
  const std::uint64_t of_clue = filter_steps + locate_steps + record_steps;
  // Most starts are ruled out within a few bytes.
  const std::uint64_t of_start = sieve.matcher().is_regex() && sieve.matcher().automaton() != nullptr
                                     ? start_steps + steps_of_match / 8
                                     : of_clue;
  const Leads::Costs costs{filter_steps + locate_steps + steps_of_match, of_start, of_clue};
  return find_leads(sieve, costs, steps_max, work);
}

Result<std::optional<std::uint64_t>> RecordSegment::count_at_once(IndexSieve& sieve,
                                                                  const std::optional<Leads>& leads) const {
  if (!leads || sieve.matcher().is_regex()) return std::optional<std::uint64_t>();
  const std::uint64_t range_steps = sieve.joints() * prepend_steps + std::uint64_t{4} * index().sample_rate();
  if (leads->anywhere.size() * range_steps + prepend_steps >= leads->steps)
    return std::optional<std::uint64_t>();
  return count_unlocated(sieve, *leads, single_fields_);
}

Result<bool> RecordSegment::is_broad(const Matcher& matcher, SearchPage::Want want) const {
  IndexSieve sieve(index(), outline().table, matcher);
  if (!sieve.wants_any_field() && !has_loose_values()) return false;
  const std::uint64_t record_steps = index().length() / size();
  std::uint64_t scan_steps = page_opening_steps + index().length() / symbols_scanned_in_a_step;
  std::uint64_t steps_of_match = 0;
  if (want == SearchPage::Want::keys) steps_of_match = key_steps;
  if (want == SearchPage::Want::records) {
    steps_of_match = record_steps;
    scan_steps *= 2;
  }
  std::uint64_t work = 0;
  SHOAL_LET(leads, leads_within(std::min(scan_steps, locate_steps_max), sieve, steps_of_match, work));
  if (leads && leads->steps <= std::min(scan_steps, locate_steps_max)) return false;
  SHOAL_LET(count,
            want == SearchPage::Want::count ? count_at_once(sieve, leads) : std::optional<std::uint64_t>());
  return !count;
}

Result<std::shared_ptr<const RecordSegment::Candidates>> RecordSegment::find_candidates(
    const Matcher& matcher, std::uint64_t count_max, std::uint64_t& work) const {
  {
    const std::lock_guard lock(remembering_);
    if (remembered_ && remembered_->query == matcher.query()) return remembered_;
  }
  IndexSieve sieve(index(), outline().table, matcher);
  const auto candidates = std::make_shared<Candidates>(Candidates{matcher.query()});
  if (!sieve.wants_any_field() && !has_loose_values()) {
    candidates->records.emplace();
    return {candidates};
  }
  // A small segment is worth a few ranges all the same.
  const std::uint64_t steps_max = std::min(index().length() + page_opening_steps, locate_steps_max);
  std::uint64_t finding_steps = 0;
  SHOAL_LET(leads, leads_within(steps_max, sieve, 0, finding_steps));
  work += finding_steps + 256;
  SHOAL_LET(count, count_max > 0 ? count_at_once(sieve, leads) : std::optional<std::uint64_t>());
  if (count && *count <= count_max) {
    candidates->records.emplace();
    candidates->counted = *count;
    return {candidates};
  }
  if (!leads || leads->steps > steps_max) return {candidates};
  work += leads->steps;
  SHOAL_TRY(matcher.spend(leads->steps * step_cost));
  std::vector<Row> rows = list_rows(leads->anywhere, 0, locate_steps_max);
  std::vector<Row> anchored = list_rows(leads->anchored, 0, locate_steps_max);
  const bool walks = leads->kind == Leads::Kind::starts && matcher.automaton() != nullptr;
  if (walks) {
    SHOAL_TRY(sieve.keep_starts(rows, false));
    SHOAL_TRY(sieve.keep_starts(anchored, true));
  }
  if (!sieve.wants_all_fields()) SHOAL_TRY(sieve.keep_in_fields(rows));
  rows.insert(rows.end(), anchored.begin(), anchored.end());
  SHOAL_LET(records, rows.empty() ? Numbers() : records_of(std::move(rows)));
  candidates->records = std::move(records);
  candidates->certain = (walks || leads->kind == Leads::Kind::matches) && !sieve.is_in_doubt();
  return {candidates};
}

Result<std::vector<Verdict>> RecordSegment::judge(const Matcher& matcher,
                                                  std::span<const std::uint32_t> records) const {
  if (matcher.automaton() == nullptr) return std::vector(records.size(), Verdict::maybe);
  std::vector<IndexSieve::Extent> extents;
  extents.reserve(records.size());
  for (const std::uint32_t record : records) extents.push_back({marks_.begin + record, length(record)});
  return IndexSieve(index(), outline().table, matcher).judge(extents);
}

Result<std::size_t> RecordSegment::add_matches(const Matcher* matcher, std::span<const std::uint32_t> records,
                                               std::span<const Verdict> verdicts, SearchPage& page) const {
  const auto needs_value = [&](Verdict verdict) {
    return verdict == Verdict::maybe || (verdict == Verdict::yes && page.want == SearchPage::Want::records);
  };
  const bool needs_keys = page.want != SearchPage::Want::count || page.revise;
  Numbers for_values;
  Numbers for_keys;
  for (std::size_t place = 0; place < records.size(); ++place) {
    if (needs_value(verdicts[place])) {
      for_values.push_back(records[place]);
      page.work += std::uint64_t{2} * length(records[place]);
    } else if (verdicts[place] == Verdict::yes && needs_keys) {
      for_keys.push_back(records[place]);
      page.work += key_steps;
    }
  }
  SHOAL_LET(whole, read(for_values));
  SHOAL_LET(keys, read_keys(for_keys));
  auto next_whole = whole.begin();
  auto next_key = keys.begin();
  for (std::size_t place = 0; place < records.size(); ++place) {
    // Names can make a value far larger than its symbols.
    if (page.matches == page.matches_max || page.bytes > page.bytes_max + bytes_beyond_page_max) return place;
    if (needs_value(verdicts[place])) {
      StoredRecord& record = *next_whole++;
      if (verdicts[place] == Verdict::yes || matcher->matches_value(record.value, outline().rule))
        page.offer(record);
    } else if (verdicts[place] == Verdict::yes) {
      page.add(needs_keys ? std::move(*next_key++) : StoredRecord());
    }
  }
  return records.size();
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
    SHOAL_LET(verdicts, certain ? std::vector(batch.size(), Verdict::yes) : judge(*matcher, batch));
    if (!certain) page.work += symbols;
    SHOAL_LET(passed, add_matches(matcher, batch, verdicts, page));
    next += passed;
    if (matcher != nullptr) SHOAL_TRY(matcher->spend(symbols * step_cost));
  }
  return next < end ? SegmentCursor(record_at(next)) : std::nullopt;
}

Result<SegmentCursor> RecordSegment::search(const Matcher& matcher, std::uint32_t cursor,
                                            SearchPage& page) const {
  // Finding them is charged last. The next page may have to do it again, so this one must get its worth.
  std::uint64_t finding_work = 0;
  const bool only_counts = page.want == SearchPage::Want::count && !page.revise && cursor == 0;
  SHOAL_LET(candidates,
            find_candidates(matcher, only_counts ? page.matches_max - page.matches : 0, finding_work));
  page.matches += candidates->counted;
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
