#pragma once

#include <functional>
#include <mutex>
#include <utility>

#include <shoal/errors.hpp>
#include "storage/forms/search/index/layered_sampled_array.hpp"
#include "storage/forms/search/index/section_file.hpp"
#include "storage/forms/search/index/suffix_array_builder.hpp"

namespace shoal {

/// Counts, locates and extracts in a text of which no copy is kept. Safe across threads.
///
/// Every answer is made of verified bytes, whatever happens to the file while it is open: see SectionFile. If
/// the blocks of NextCharIdx are mapped, each step checks its block, and a query that needs a bad one fails
/// with `damaged`.
///
/// Its layers below the top are in memory, and each has a file beside it, so that the
/// rate survives a restart. They come and go while queries run: a query keeps those that it began with.
class CompressedSuffixArray {
 public:
  /// Rows whose positions the caller knows. A walk that meets one ends early.
  struct Landmarks {
    RowRange rows;
    PackedView positions;
  };

  /// A piece of the text, and where to put it.
  struct Excerpt {
    std::uint32_t position = 0;
    std::uint32_t length = 0;
    Symbol* into = nullptr;
    /// Of `position`, if the caller knows it.
    std::optional<Row> row;
  };

  /// Takes up the layers that it finds, down to the first that is missing or damaged.
  static Result<std::unique_ptr<CompressedSuffixArray>> open(
      const std::string& path, Instructions instructions = usable_instructions().back());

  const SectionFile& file() const { return file_; }
  /// Of the text.
  std::uint32_t length() const { return rows_ - 1; }

  /// The suffixes that start with a symbol from `first` up to, but not including, `end`.
  RowRange rows_of(Symbol first, Symbol end) const;
  RowRange all_rows() const { return {0, rows_}; }
  /// The suffixes that are `symbol` followed by one of `rest`.
  Result<RowRange> prepend(Symbol symbol, RowRange rest) const;
  /// Their number is the pattern's count.
  Result<RowRange> find(std::span<const Symbol> pattern, RowRange rest) const;

  /// Replaces each row with its position in the text.
  Result<> locate(std::span<std::uint32_t> rows, const Landmarks& landmarks) const;
  /// The excerpts must lie within the text.
  Result<> extract(std::span<const Excerpt> excerpts) const;

  /// Follows many suffixes along the text in turn, because one walk alone is a chain of cache misses.
  /// `begin(Walk&, Row&)` starts another, or returns false. `step(Walk&, Symbol, Row next)` is given each
  /// symbol until it returns false.
  template <class Walk, class Begin, class Step>
  Result<> walk(Begin begin, Step step) const;

  std::uint32_t sample_rate() const { return layers()->aos_to_input.rate(); }
  /// The file and the layers, with any that is being filled.
  std::uint64_t bytes() const;
  /// What that would be at another rate.
  std::uint64_t bytes_at(std::uint32_t rate) const;

  /// Deletes layers, or builds and saves them in one pass over the text. Blocks, but holds up no query.
  Result<> set_sample_rate(std::uint32_t rate) const;
  /// Starts the next layer empty, for queries to fill. set_sample_rate() completes or discards it.
  void begin_opportunistic_layer() const;
  /// The steps that all walks have taken.
  std::uint64_t steps() const { return steps_.load(std::memory_order_relaxed); }

 private:
  static constexpr std::size_t lanes = 128;

  struct Layers {
    LayeredSampledArray aos_to_input;
    LayeredSampledArray input_to_aos;
    /// Both, or neither.
    std::shared_ptr<OpportunisticLayer> next_aos_to_input;
    std::shared_ptr<OpportunisticLayer> next_input_to_aos;
  };

  CompressedSuffixArray(std::string path, SectionFile file)
      : path_(std::move(path)), file_(std::move(file)) {}

  Result<> parse(Instructions instructions);
  /// As in NextCharIdx, for a mapped file. Gives false, and rows that mean nothing, if a block has changed.
  bool advance_checked(Row* rows, std::uint64_t* entries, std::size_t count) const;
  /// Whether that is what NextCharIdx::lower_bound() gives in sound blocks.
  bool is_lower_bound(Row found, std::uint64_t entry, RowRange within) const;
  std::shared_ptr<const Layers> layers() const;
  void publish(Layers layers) const;
  std::uint64_t layer_bytes(std::uint32_t rate) const;
  std::string layer_path(std::uint32_t rate) const;
  bool load_layer(Layers& layers) const;
  Result<> build_layers(Layers& layers, std::uint32_t rate) const;
  Result<> locate_and_fill(std::span<std::uint32_t> rows, const Landmarks& landmarks,
                           const Layers& layers) const;

  std::string path_;
  SectionFile file_;
  std::uint32_t rows_ = 0;
  unsigned row_bits_ = 0;
  std::vector<Symbol> alphabet_;
  std::vector<Row> first_rows_;
  NextCharIdx next_;
  mutable std::atomic<std::uint64_t> steps_ = 0;
  mutable std::mutex changing_;
  mutable std::mutex publishing_;
  mutable std::shared_ptr<const Layers> layers_;
};

template <class Walk, class Begin, class Step>
Result<> CompressedSuffixArray::walk(Begin begin, Step step) const {
  const bool is_mapped = file_.is_mapped();
  const auto reading = file_.read();
  const Symbol* const alphabet = alphabet_.data();
  const std::uint64_t rank_max = alphabet_.size() - 1;
  const unsigned row_bits = row_bits_;
  Walk walks[lanes];
  Row rows[lanes];
  std::uint64_t entries[lanes];
  std::size_t active = 0;
  std::uint64_t steps = 0;
  // No walk is longer than the text, unless the file was malformed when it was given its checksum.
  std::uint32_t rounds_since_start = 0;
  for (bool more = true; rounds_since_start <= rows_; ++rounds_since_start) {
    while (more && active < lanes && (more = begin(walks[active], rows[active]))) {
      next_.prefetch(rows[active++]);
      rounds_since_start = 0;
    }
    if (active == 0 || (is_mapped && !advance_checked(rows, entries, active))) break;
    if (!is_mapped) next_.advance(rows, entries, active);
    steps += active;
    for (std::size_t lane = active; lane-- > 0;) {
      if (step(walks[lane], alphabet[std::min(entries[lane] >> row_bits, rank_max)], rows[lane])) continue;
      --active;
      walks[lane] = walks[active];
      rows[lane] = rows[active];
    }
  }
  steps_.fetch_add(steps, std::memory_order_relaxed);
  if (active > 0) return file_.damage();
  return {};
}

}  // namespace shoal
