#pragma once

#include "storage/sql/plan/query_plan.hpp"

namespace shoal {

// What a table's manifest can tell about a query before anything is fetched.

/// For each segment of a relation's table, whether no row of it can pass the filters.
std::vector<bool> rule_out_segments(const Relation& relation);

/// False only if no row of the segment meets the condition.
bool may_meet(const Relation& relation, std::size_t segment, const ExprPointer& condition);

/// Two rows: bounds on the values of `expr` in a segment, NULL apart. Empty if none are known.
std::optional<Column> bounds_in(const Relation& relation, std::size_t segment, const Expr& expr);

/// For a block that wants the first few rows of one table: its segments, from the one whose bounds promise
/// the most. Empty for any other block, or if some segment has no bounds.
std::optional<std::vector<std::size_t>> segments_best_first(const QueryBlock& block);

/// The most that a segment can take in the cache. A row group of Parquet may take more.
std::uint64_t cached_bytes_max(const Relation& relation, std::size_t segment);

/// A guess at how many values `expr` takes in the relation's whole table. Empty if it has no table.
std::optional<double> guess_distinct(const Relation& relation, const Expr& expr);

}  // namespace shoal
