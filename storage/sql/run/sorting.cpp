#include <algorithm>
#include <list>

#include <shoal/errors.hpp>
#include "storage/sql/expr/top_rows.hpp"
#include "storage/sql/run/endings.hpp"
#include "storage/sql/run/sort_keys.hpp"
#include "storage/sql/run/stored_rows.hpp"

namespace shoal {
namespace {

/// A merge holds one part of every run, so parts are small.
constexpr std::size_t run_part_rows = 1024;
constexpr std::uint64_t run_part_text_bytes = std::uint64_t{128} << 10;
constexpr std::uint64_t sort_row_overhead_bytes = 48;

/// The rows from `first` on, up to that many rows or bytes of text. It has at least one.
RowBatch slice_within(const RowBatch& batch, std::size_t first, std::size_t rows_max,
                      std::uint64_t bytes_max) {
  std::vector<const std::string_view*> texts;
  for (const Column& column : batch.columns) {
    if (column.type.is(TypeKind::text)) texts.push_back(column.values<std::string_view>());
  }
  const std::size_t end = std::min(batch.rows, first + rows_max);
  std::size_t row = first;
  for (std::uint64_t bytes = 0; row < end && (row == first || bytes < bytes_max); ++row) {
    for (const std::string_view* text : texts) bytes += text[row].size();
  }
  return batch.slice(first, row - first);
}

/// An external merge sort. A row's last column is its whole key. Where there is a limit for each value of
/// some keys, the column before has those.
class Sorting final : public BlockEnding {
 public:
  Sorting(const QueryBlock& block, Workspace& workspace, EmitRows emit)
      : block_(block), workspace_(workspace), emit_(std::move(emit)), buffers_(workspace.limits().threads) {
    for (const ExprPointer& key : block.limit_per) limit_keys_.push_back({key});
    keys_ = limit_keys_;
    keys_.insert(keys_.end(), block.order.begin(), block.order.end());
    if (block.limit) end_ = block.offset + *block.limit;
    if (limit_keys_.empty()) rows_wanted_ = end_;
    if (const auto count = block.top_rows())
      tops_.assign(buffers_.size(), TopRows(block.order, *count, workspace.thread_bytes_max() / 2));
  }

  Result<> add(const RowBatch& batch, unsigned worker) override {
    if (tops_.empty()) return add_to_buffer(batch, worker);
    SHOAL_LET(rows, tops_[worker].admit(batch));
    if (rows.empty()) return {};
    return add_to_buffer(rows.size() == batch.rows ? batch : batch.gather(rows), worker);
  }

  ExprPointer cutoff(unsigned worker) const override {
    return tops_.empty() ? nullptr : tops_[worker].condition();
  }

  Result<> finish() override {
    if (runs_.empty()) {
      Buffer all;
      for (Buffer& buffer : buffers_)
        std::ranges::move(std::exchange(buffer, {}).batches, std::back_inserter(all.batches));
      return all.batches.empty() ? Result<>() : emit_sorted(sort(all));
    }
    SHOAL_TRY(workspace_.for_each(buffers_.size(),
                                  [&](std::size_t index, unsigned) { return write_run(buffers_[index]); }));
    return merge_runs();
  }

 private:
  struct Buffer {
    std::vector<RowBatch> batches;
    std::uint64_t rows = 0;
    std::uint64_t bytes = 0;

    void add(const RowBatch& batch) {
      rows += batch.rows;
      bytes += batches.emplace_back(join_batches({&batch, 1})).bytes() + batch.rows * sort_row_overhead_bytes;
    }
  };

  struct Run {
    RowParts parts;
    RowBatch front;

    std::span<const std::string_view> keys() const {
      return {front.columns.back().values<std::string_view>(), front.rows};
    }
  };

  Result<> add_to_buffer(const RowBatch& batch, unsigned worker) {
    SHOAL_LET(rows, compute_outputs(block_, batch));
    if (!limit_keys_.empty()) {
      SHOAL_LET(limit_keys, encode_sort_keys(limit_keys_, batch));
      rows.columns.push_back(limit_keys);
    }
    SHOAL_LET(keys, encode_sort_keys(keys_, batch));
    rows.columns.push_back(keys);
    Buffer& buffer = buffers_[worker];
    // The rows of a join may share their text, and take far more once each has a copy.
    for (std::size_t first = 0; first < rows.rows;) {
      const RowBatch slice = slice_within(rows, first, rows.rows, workspace_.thread_bytes_max());
      first += slice.rows;
      buffer.add(slice);
      if (buffer.rows / 2 > std::max<std::uint64_t>(rows_wanted_, page_rows_max / 2))
        buffer.add(sort(buffer));
      if (buffer.bytes > workspace_.thread_bytes_max()) SHOAL_TRY(write_run(buffer));
    }
    return {};
  }

  /// Empties the buffer.
  RowBatch sort(Buffer& buffer) const {
    const RowBatch rows = join_batches(std::exchange(buffer, {}).batches);
    return rows.gather(sorted_rows(rows.columns.back(), rows_wanted_));
  }

  Result<> write_run(Buffer& buffer) {
    if (buffer.batches.empty()) return {};
    const RowBatch sorted = sort(buffer);
    RowParts parts;
    for (std::size_t first = 0; first < sorted.rows;) {
      const RowBatch slice = slice_within(sorted, first, run_part_rows, run_part_text_bytes);
      first += slice.rows;
      SHOAL_LET(part, RowPart::store(workspace_, join_batches({&slice, 1})));
      parts.push_back(std::move(part));
    }
    const std::lock_guard lock(mutex_);
    runs_.push_back({std::move(parts)});
    return {};
  }

  /// No row that is yet to be loaded can precede the least of the loaded parts' last keys. So each round
  /// sorts and emits the rows up to that key.
  Result<> merge_runs() {
    while (position_ < rows_wanted_) {
      SHOAL_TRY(workspace_.check_cancelled());
      runs_.remove_if([](const Run& run) { return run.front.rows == 0 && run.parts.empty(); });
      if (runs_.empty()) break;
      for (Run& run : runs_) {
        if (run.front.rows != 0) continue;
        SHOAL_LET(loaded, run.parts.front()->load());
        run.front = std::move(loaded);
        run.parts.pop_front();
      }
      const std::string bound(
          std::ranges::min_element(runs_, {}, [](const Run& run) { return run.keys().back(); })
              ->keys()
              .back());
      Buffer ready;
      for (Run& run : runs_) {
        const std::size_t count =
            std::ranges::upper_bound(run.keys(), std::string_view(bound)) - run.keys().begin();
        if (count == 0) continue;
        ready.batches.push_back(run.front.slice(0, count));
        run.front = run.front.slice(count, run.front.rows - count);
      }
      SHOAL_TRY(emit_sorted(sort(ready)));
    }
    runs_.clear();
    return {};
  }

  Result<> emit_sorted(RowBatch sorted) {
    RowNumbers kept;
    for (std::uint32_t row = 0; row < sorted.rows; ++row, ++position_) {
      if (!limit_keys_.empty()) {
        const std::string_view key = sorted.columns[block_.outputs.size()].values<std::string_view>()[row];
        if (key != limit_key_) position_ = 0;
        limit_key_ = key;
      }
      if (position_ >= block_.offset && position_ < end_) kept.push_back(row);
    }
    sorted.columns.resize(block_.outputs.size());
    return emit_pages(kept.size() == sorted.rows ? sorted : sorted.gather(kept), emit_, 0);
  }

  const QueryBlock& block_;
  Workspace& workspace_;
  EmitRows emit_;
  std::vector<SortKey> limit_keys_;
  std::vector<SortKey> keys_;
  std::uint64_t end_ = UINT64_MAX;
  std::uint64_t rows_wanted_ = UINT64_MAX;
  std::vector<Buffer> buffers_;
  /// For each thread, if there is a limit.
  std::vector<TopRows> tops_;
  std::mutex mutex_;
  std::list<Run> runs_;
  std::string limit_key_;
  std::uint64_t position_ = 0;
};

}  // namespace

std::unique_ptr<BlockEnding> make_sorting(const QueryBlock& block, Workspace& workspace, EmitRows emit) {
  return std::make_unique<Sorting>(block, workspace, std::move(emit));
}

}  // namespace shoal
