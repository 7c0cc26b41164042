#include "storage/sql/expr/top_rows.hpp"

#include <algorithm>
#include <numeric>
#include <shoal/errors.hpp>

#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/expr/row_keys.hpp"

namespace shoal {
namespace {

/// A longer cutoff would cost more to copy into a condition than the condition saves.
constexpr std::size_t condition_text_bytes_max = 255;

/// Negative if `row` comes before `other_row`, and zero if they tie.
template <class T>
int compare_by(const SortKey& key, const Column& column, std::uint32_t row, const Column& other,
               std::uint32_t other_row) {
  if (const int nulls = column.is_null(row) - other.is_null(other_row); nulls != 0)
    return key.nulls_first ? -nulls : nulls;
  const T one = column.values<T>()[row];
  const T another = other.values<T>()[other_row];
  return key.is_descending ? order_of(another, one) : order_of(one, another);
}

/// Moves to `before` the rows that come before a pivot, and leaves in `rows` those that tie with it.
void split_at(const SortKey& key, const Column& column, const Column& pivots, std::uint32_t pivot,
              RowNumbers& rows, RowNumbers& before) {
  with_layout(column.type, [&]<class T>(T) {
    if (!column.null_flags && !pivots.is_null(pivot)) {
      // Most rows come after a cutoff, and this is the quickest way to be rid of them.
      const T* const values = column.values<T>();
      const T bound = pivots.values<T>()[pivot];
      if (key.is_descending) {
        std::erase_if(rows, [=](std::uint32_t row) { return is_before(values[row], bound); });
      } else {
        std::erase_if(rows, [=](std::uint32_t row) { return is_before(bound, values[row]); });
      }
    }
    std::size_t ties = 0;
    for (const std::uint32_t row : rows) {
      const int order = compare_by<T>(key, column, row, pivots, pivot);
      if (order < 0) before.push_back(row);
      if (order == 0) rows[ties++] = row;
    }
    rows.resize(ties);
  });
}

/// The row that would be at `place` if the rows were sorted by one key.
std::uint32_t row_at(const SortKey& key, const Column& column, RowNumbers rows, std::size_t place) {
  with_layout(column.type, [&]<class T>(T) {
    std::ranges::nth_element(rows, rows.begin() + static_cast<std::ptrdiff_t>(place),
                             [&](std::uint32_t one, std::uint32_t other) {
                               return compare_by<T>(key, column, one, column, other) < 0;
                             });
  });
  return rows[place];
}

RowNumbers first_numbers(std::size_t count) {
  RowNumbers rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

}  // namespace

TopRows::TopRows(std::vector<SortKey> order, std::uint64_t count, std::uint64_t bytes_max)
    : order_(std::move(order)), count_(count), bytes_max_(bytes_max), is_frozen_(count == 0) {}

Result<RowNumbers> TopRows::admit(const RowBatch& batch) {
  RowNumbers rows = first_numbers(batch.rows);
  if (is_frozen_ && cutoff_.rows == 0) return rows;
  RowBatch keys{batch.rows};
  for (const SortKey& key : order_) {
    SHOAL_LET(column, evaluate(*key.expr, batch));
    keys.columns.push_back(std::move(column));
    keys.columns.back().id = 0;
  }
  if (cutoff_.rows != 0) {
    RowNumbers before;
    for (std::size_t index = 0; index < order_.size(); ++index)
      split_at(order_[index], keys.columns[index], cutoff_.columns[index], 0, rows, before);
    rows = std::move(before);
    std::ranges::sort(rows);
  }
  if (is_frozen_ || rows.empty()) return rows;

  if (rows.size() != keys.rows) keys = keys.gather(rows);
  kept_bytes_ += keys.bytes();
  if (kept_bytes_ > bytes_max_) {
    is_frozen_ = true;
    kept_.clear();
    return rows;
  }
  kept_.push_back(with_own_text(std::move(keys)));
  const std::uint64_t first_new = std::exchange(kept_rows_, kept_rows_ + rows.size());
  // Shrinking takes time in proportion to the count, so it waits for a fair number of new rows.
  if (kept_rows_ < count_ || kept_rows_ - count_ < count_ / 4) return rows;
  RowNumbers admitted;
  for (const std::uint32_t best : shrink()) {
    if (best >= first_new) admitted.push_back(rows[best - first_new]);
  }
  return admitted;
}

RowNumbers TopRows::shrink() {
  const RowBatch all = join_batches(kept_);
  RowNumbers best;
  RowNumbers tied = first_numbers(all.rows);
  for (std::size_t index = 0; index < order_.size(); ++index) {
    const Column& column = all.columns[index];
    const std::uint32_t pivot = row_at(order_[index], column, tied, count_ - best.size() - 1);
    split_at(order_[index], column, column, pivot, tied, best);
  }
  tied.resize(count_ - best.size());
  best.insert(best.end(), tied.begin(), tied.end());
  std::ranges::sort(best);

  kept_ = {with_own_text(all.gather(best))};
  kept_rows_ = count_;
  kept_bytes_ = kept_.front().bytes();
  cutoff_ = with_own_text(all.gather(std::span(tied).first(1)));
  if (ExprPointer tighter = make_condition()) condition_ = std::move(tighter);
  return best;
}

ExprPointer TopRows::make_condition() const {
  const SortKey& key = order_.front();
  const SqlValue bound = cutoff_.columns.front().at(0);
  const ExprPointer is_null = make_expr(ExprOp::is_null, boolean_type, {key.expr});
  if (bound.is_null) return key.nulls_first ? is_null : nullptr;
  if (bound.text.size() > condition_text_bytes_max) return nullptr;
  const ExprPointer is_within = make_expr(key.is_descending ? ExprOp::greater_equal : ExprOp::less_equal,
                                          boolean_type, {key.expr, constant_expr(key.expr->type, bound)});
  return key.nulls_first ? combine(ExprOp::any_of, {is_within, is_null}) : is_within;
}

}  // namespace shoal
