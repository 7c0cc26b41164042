#pragma once

#include <array>

#include "storage/forms/columns/cold_table.hpp"
#include "storage/sql/expr/expr.hpp"

namespace shoal {

struct QueryBlock;
struct Relation;

/// How a query finds a store's rows.
enum class StorePath : std::uint8_t {
  scan,    ///< Replicas go through every record.
  lookup,  ///< The query gets some keys.
  search,  ///< Replicas ask the search form for the records that have a text.
};

/// One version of a store, as a query is planned against it.
struct QueriedStore {
  /// Such as `users` or `users@3`.
  std::string name;
  /// The key, the fields, and the whole value.
  std::vector<TableColumn> columns;
  /// Those in which the search form can find a text. None if the version lacks that form.
  ColumnIds searchable;
  bool has_columns_form = false;
  /// A guess.
  std::uint64_t rows = 0;
  std::uint32_t partitions = 0;
  /// For EXPLAIN: what each StorePath would read.
  std::array<std::string, 3> reads;
};

using QueriedStorePointer = std::shared_ptr<const QueriedStore>;

/// What one relation asks of its store. A column's id is its place in `columns`.
struct StoreScan {
  StorePath path = StorePath::scan;
  std::vector<TableColumn> columns;
  /// For the replicas to apply. A lookup has none.
  Exprs filters;
  /// The columns that the query is to be given.
  ColumnIds kept;
  /// Unless `top_rows` is 0, the replicas need send only that many of the first rows in this order. Each key
  /// is a kept column.
  std::vector<SortKey> order;
  std::uint64_t top_rows = 0;
  /// For a lookup, in order and each once.
  std::vector<std::string> keys;
  /// For a search: a text that the column has in every row that passes the filters.
  std::string search_text;
  ColumnId search_column = 0;
};

/// Where a join equates a store's key with a column that a filter holds to a few values, gives the store that
/// filter too. It is then looked up, and not scanned.
void spread_key_filters(QueryBlock& block);

/// Chooses the path for a relation of a store, and moves to its `scan` the filters that replicas can apply.
/// Its fields then have their sources among the scan's columns.
void plan_store_scan(const QueryBlock& block, Relation& relation);

/// A guess at how many rows a relation's table or store gives, before the filters. 0 for any other relation.
std::uint64_t guess_rows(const Relation& relation);

}  // namespace shoal
