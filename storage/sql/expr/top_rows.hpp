#pragma once

#include <shoal/result.hpp>

#include "storage/sql/expr/expr.hpp"

namespace shoal {

/// Finds, without sorting, the rows that may be among the first few in an order.
///
/// It keeps the keys of the best rows so far. The last of those is the cutoff, and a later row matters only
/// if it comes before that.
class TopRows {
 public:
  /// Once the keys that it keeps pass `bytes_max`, it drops them, and its cutoff stays where it is.
  TopRows(std::vector<SortKey> order, std::uint64_t count, std::uint64_t bytes_max);

  const std::vector<SortKey>& order() const { return order_; }

  /// The positions of the rows that may be among the first, of all that it has been shown. The caller must
  /// keep them, since they may push later rows out.
  Result<RowNumbers> admit(const RowBatch& batch);

  /// A condition on the first key, which every row that will be admitted meets. Null if there is none yet.
  const ExprPointer& condition() const { return condition_; }

 private:
  /// Takes the best of what it keeps, and gives their places in that.
  RowNumbers shrink();
  ExprPointer make_condition() const;

  std::vector<SortKey> order_;
  std::uint64_t count_;
  std::uint64_t bytes_max_;
  /// A column for each key.
  std::vector<RowBatch> kept_;
  std::uint64_t kept_rows_ = 0;
  std::uint64_t kept_bytes_ = 0;
  bool is_frozen_;
  /// One row, or none.
  RowBatch cutoff_;
  ExprPointer condition_;
};

}  // namespace shoal
