// Opening an index, and its queries.

#include "storage/forms/search/index/compressed_suffix_array.hpp"

#include <shoal/errors.hpp>

namespace shoal {
namespace {

template <class Number>
std::vector<Number> numbers_in(std::string_view bytes) {
  std::vector<Number> numbers(bytes.size() / sizeof(Number));
  bytes.copy(reinterpret_cast<char*>(numbers.data()), numbers.size() * sizeof(Number));
  return numbers;
}

/// The text is a ring, so a walk may pass its end.
std::uint32_t steps_before(std::uint32_t position, std::uint32_t steps, std::uint32_t rows) {
  return std::min(position >= steps ? position - steps : position + rows - steps, rows - 1);
}

}  // namespace

Result<std::unique_ptr<CompressedSuffixArray>> CompressedSuffixArray::open(const std::string& path,
                                                                           Instructions instructions) {
  SHOAL_LET(file, SectionFile::open(path, suffix_array_tag, suffix_array_sections, blocks_section));
  std::unique_ptr<CompressedSuffixArray> index(new CompressedSuffixArray(path, std::move(file)));
  SHOAL_TRY(index->parse(instructions));
  return index;
}

Result<> CompressedSuffixArray::parse(Instructions instructions) {
  const auto& sections = file_.sections();
  alphabet_ = numbers_in<Symbol>(sections[alphabet_section]);
  first_rows_ = numbers_in<Row>(sections[first_rows_section]);
  if (alphabet_.empty() || first_rows_.size() != alphabet_.size() + 1 || !std::ranges::is_sorted(alphabet_) ||
      !std::ranges::is_sorted(first_rows_) || first_rows_.back() > text_symbols_max + 1) {
    return file_.damage();
  }
  rows_ = first_rows_.back();
  row_bits_ = bits_below(rows_);
  if (!NextCharIdx::fits(rows_, sections[directory_section], sections[blocks_section]) ||
      sections[positions_section].size() != layer_bytes(sample_rate_max) ||
      sections[rows_section].size() != layer_bytes(sample_rate_max)) {
    return file_.damage();
  }
  next_ = NextCharIdx(rows_, sections[directory_section], sections[blocks_section], instructions);
  Layers layers{{sample_rate_max, {sections[positions_section], row_bits_}},
                {sample_rate_max, {sections[rows_section], row_bits_}}};
  while (layers.aos_to_input.rate() > 1 && load_layer(layers)) {
  }
  publish(std::move(layers));
  return {};
}

RowRange CompressedSuffixArray::rows_of(Symbol first, Symbol end) const {
  const auto row_of = [&](Symbol symbol) {
    return first_rows_[std::ranges::lower_bound(alphabet_, symbol) - alphabet_.begin()];
  };
  return {row_of(first), row_of(end)};
}

bool CompressedSuffixArray::advance_checked(Row* rows, std::uint64_t* entries, std::size_t count) const {
  assert(count <= lanes);
  Row before[lanes];
  std::copy_n(rows, count, before);
  next_.advance(rows, entries, count);
  // Afterwards, so that a change in between is caught, and the blocks are in the processor's cache.
  return std::all_of(before, before + count, [&](Row row) { return file_.is_sound(next_.block_of(row)); });
}

/// Entries increase, so the two beside the answer prove it, whatever the search read on its way.
bool CompressedSuffixArray::is_lower_bound(Row found, std::uint64_t entry, RowRange within) const {
  std::uint64_t beside = 0;
  if (Row row = found - 1; found > within.begin && (!advance_checked(&row, &beside, 1) || beside >= entry))
    return false;
  Row row = found;
  return found == within.end || (advance_checked(&row, &beside, 1) && beside >= entry);
}

Result<RowRange> CompressedSuffixArray::prepend(Symbol symbol, RowRange rest) const {
  const std::uint64_t rank = std::ranges::lower_bound(alphabet_, symbol) - alphabet_.begin();
  if (rest.size() == 0 || rank == alphabet_.size() || alphabet_[rank] != symbol) return RowRange();
  const RowRange all{first_rows_[rank], first_rows_[rank + 1]};
  if (rest.size() == rows_) return all;
  const auto reading = file_.read();
  const std::uint64_t first = (rank << row_bits_) + rest.begin;
  const Row begin = next_.lower_bound(first, all);
  const RowRange following{begin, std::min(all.end, begin + rest.size())};
  const Row end = next_.lower_bound(first + rest.size(), following);
  if (file_.is_mapped() &&
      !(is_lower_bound(begin, first, all) && is_lower_bound(end, first + rest.size(), following)))
    return file_.damage();
  return RowRange{begin, end};
}

Result<RowRange> CompressedSuffixArray::find(std::span<const Symbol> pattern, RowRange rest) const {
  for (std::size_t i = pattern.size(); i-- > 0 && rest.size() > 0;) {
    SHOAL_LET(longer, prepend(pattern[i], rest));
    rest = longer;
  }
  return rest;
}

Result<> CompressedSuffixArray::locate(std::span<std::uint32_t> rows, const Landmarks& landmarks) const {
  const auto held = layers();
  if (held->next_aos_to_input) return locate_and_fill(rows, landmarks, *held);

  struct Walk {
    std::uint32_t index;
    std::uint32_t steps;
  };
  const LayeredSampledArray& samples = held->aos_to_input;
  const auto is_known = [count = rows_, unsampled = samples.rate() - 1, marked = landmarks.rows](Row row) {
    return (sample_index(row, count) & unsampled) == 0 || marked.contains(row);
  };
  // Samples are read once all the walks are over, so that those cache misses overlap too.
  std::vector<std::uint32_t> steps(rows.size());
  std::uint32_t next = 0;
  SHOAL_TRY(walk<Walk>(
      [&](Walk& walk, Row& row) {
        while (next < rows.size() && is_known(rows[next])) ++next;
        if (next == rows.size()) return false;
        row = rows[next];
        walk = {next++, 0};
        return true;
      },
      [&](Walk& walk, Symbol, Row row) {
        ++walk.steps;
        if (!is_known(row)) return true;
        rows[walk.index] = row;
        steps[walk.index] = walk.steps;
        return false;
      }));
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const std::uint32_t known = landmarks.rows.contains(rows[i])
                                    ? landmarks.positions[rows[i] - landmarks.rows.begin]
                                    : samples[sample_index(rows[i], rows_)];
    rows[i] = steps_before(known, steps[i], rows_);
  }
  return {};
}

Result<> CompressedSuffixArray::locate_and_fill(std::span<std::uint32_t> rows, const Landmarks& landmarks,
                                                const Layers& layers) const {
  struct Walk {
    std::uint32_t index;
    std::uint32_t steps;
    /// The first empty slot that the walk met, or 0, which is never one.
    std::uint32_t gap;
    std::uint32_t steps_to_gap;
  };
  OpportunisticLayer& partial = *layers.next_aos_to_input;
  const auto arrives = [&](Walk& walk, Row row) {
    const std::uint32_t index = sample_index(row, rows_);
    std::optional<std::uint32_t> known;
    if (layers.aos_to_input.has(index)) {
      known = layers.aos_to_input[index];
    } else if (landmarks.rows.contains(row)) {
      known = landmarks.positions[row - landmarks.rows.begin];
    } else if (partial.covers(index)) {
      known = partial.find(index);
      if (!known && walk.gap == 0) walk = {walk.index, walk.steps, index, walk.steps};
    }
    if (!known) return false;
    rows[walk.index] = steps_before(*known, walk.steps, rows_);
    if (walk.gap != 0) partial.fill(walk.gap, steps_before(*known, walk.steps - walk.steps_to_gap, rows_));
    return true;
  };
  std::uint32_t next = 0;
  return walk<Walk>(
      [&](Walk& walk, Row& row) {
        while (next < rows.size()) {
          row = rows[next];
          walk = {next++, 0, 0, 0};
          if (!arrives(walk, row)) return true;
        }
        return false;
      },
      [&](Walk& walk, Symbol, Row row) {
        ++walk.steps;
        return !arrives(walk, row);
      });
}

Result<> CompressedSuffixArray::extract(std::span<const Excerpt> excerpts) const {
  /// An excerpt is cut at samples, and its pieces are read side by side.
  struct Walk {
    Symbol* into;
    std::uint32_t position;
    std::uint32_t first;
    std::uint32_t end;
  };
  constexpr std::uint32_t piece_symbols_min = 16;
  const auto held = layers();
  const LayeredSampledArray& samples = held->input_to_aos;
  OpportunisticLayer* const partial = held->next_input_to_aos.get();
  const std::uint32_t stride = std::max(samples.rate(), piece_symbols_min);
  auto excerpt = excerpts.begin();
  std::uint32_t done = 0;
  const auto begin = [&](Walk& walk, Row& row) {
    for (; excerpt != excerpts.end() && done == excerpt->length; done = 0) ++excerpt;
    if (excerpt == excerpts.end()) return false;
    assert(std::uint64_t{excerpt->position} + excerpt->length <= length());
    const std::uint32_t first = excerpt->position + done;
    walk = {excerpt->into + done, first & ~(samples.rate() - 1), first,
            std::min((first | (stride - 1)) + 1, excerpt->position + excerpt->length)};
    const std::uint32_t halfway = walk.position + samples.rate() / 2;
    if (done == 0 && excerpt->row) {
      walk.position = first;
      row = *excerpt->row;
    } else if (const auto filled =
                   partial != nullptr && halfway <= first ? partial->find(halfway) : std::nullopt) {
      walk.position = halfway;
      row = *filled;
    } else {
      row = std::min(samples[walk.position], rows_ - 1);
    }
    done += walk.end - first;
    return true;
  };
  return walk<Walk>(begin, [partial](Walk& walk, Symbol symbol, Row row) {
    if (walk.position++ >= walk.first) *walk.into++ = symbol;
    if (partial != nullptr && partial->covers(walk.position)) partial->fill(walk.position, row);
    return walk.position < walk.end;
  });
}

}  // namespace shoal
