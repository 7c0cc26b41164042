// A segment's records, by key and by number.

#include "storage/forms/search/segments/record_segment.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t signpost_spacing = 2048;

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

}  // namespace shoal
