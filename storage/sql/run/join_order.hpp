#pragma once

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

/// Joins one more relation, through a hash table of it, to the rows that have come so far.
struct JoinStep {
  /// A mark join needs to know only that a row has a partner.
  enum class Pairs { all, one_for_each_probe_row, one_for_each_table_row };

  std::size_t relation = 0;
  Exprs probe_keys;
  Exprs table_keys;
  std::vector<bool> matches_null;  ///< For each key.
  Exprs conditions;                ///< What the keys do not cover.
  ColumnIds gathered;              ///< The columns that the conditions and all later work read.
  ColumnIds kept;                  ///< Those that later work reads.
  Pairs pairs = Pairs::all;
};

/// Orders a block's join for rows that stream from `driver`, taking first what leaves the fewest rows.
/// `rows` says how many of each relation have passed its filters.
std::vector<JoinStep> order_join(const QueryBlock& block, std::size_t driver,
                                 const std::vector<std::uint64_t>& rows);

/// The two sides of an equality, if one reads only `probe` columns and the other only `table` columns.
std::optional<std::pair<ExprPointer, ExprPointer>> as_join_key(const Expr& condition, const ColumnIds& probe,
                                                               const ColumnIds& table);

}  // namespace shoal
