#pragma once

#include <algorithm>
#include <atomic>
#include <thread>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"

namespace shoal::testing {

/// Arrow batches that are made from JSON objects.
class RowsFromJson final : public ArrowSource {
 public:
  RowsFromJson(std::vector<ArrowField> columns, std::vector<std::string> rows, std::size_t batch_rows = 2)
      : schema_{.format = "+s", .children = std::move(columns)},
        rows_(std::move(rows)),
        batch_rows_(batch_rows) {}

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    has_left_its_thread = has_left_its_thread || std::this_thread::get_id() != maker_;
    if (done_ == rows_.size()) return last_word;
    ArrowJsonBuilder builder(schema_);
    const std::size_t first = done_;
    for (; done_ < std::min(rows_.size(), first + batch_rows_); ++done_)
      SHOAL_TRY(builder.add_json(rows_[done_]));
    SHOAL_LET(batch, import_batch(schema_, builder.finish()));
    batch.origin = "part-" + std::to_string(first / file_rows);
    batch.first_row = first % file_rows + 1;
    return std::optional(std::move(batch));
  }

  std::size_t rows_read() const { return done_; }

  /// The rows are said to come from files of this many.
  std::size_t file_rows = 1'000'000;
  /// What follows the last batch.
  Result<std::optional<ArrowBatch>> last_word = std::optional<ArrowBatch>();
  std::atomic<bool> has_left_its_thread = false;

 private:
  ArrowField schema_;
  std::vector<std::string> rows_;
  std::size_t batch_rows_;
  std::atomic<std::size_t> done_ = 0;
  std::thread::id maker_ = std::this_thread::get_id();
};

}  // namespace shoal::testing
