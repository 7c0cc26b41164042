#pragma once

#include <optional>

#include "storage/sql/plan/store_scan.hpp"

namespace shoal {

struct QueryBlock;
using BlockPointer = std::shared_ptr<QueryBlock>;

/// A column, and what it is made from.
struct Derivation {
  ExprPointer column;
  ExprPointer expr;

  ColumnId id() const { return column->column; }
};

/// One input of a join: a table, a store, the rows of earlier blocks, or else one row with no columns.
struct Relation {
  struct Field {
    ExprPointer column;
    ColumnId source;  ///< Its place in the table or the scan, or its id in the sources' rows.
  };

  std::string name;
  ColdTablePointer table;
  QueriedStorePointer store;
  std::vector<BlockPointer> sources;
  std::vector<Field> fields;
  Exprs filters;

  // Set by optimize().
  ColumnIds kept;                  ///< The columns that are still needed after the filters.
  std::optional<ColumnId> row_id;  ///< If rows that find no partner matter: a column that numbers them.
  std::vector<bool> is_ruled_out;  ///< For each segment, whether its statistics show that no row passes.
  StoreScan scan;
  std::optional<ColumnId> position;  ///< If it is needed: a column with each row's place in the table.
  /// Whether nothing is fetched until the join's other relation has given the positions that are wanted.
  bool is_fetched_late = false;

  ColumnIds column_ids() const;
};

enum class JoinKind {
  inner,  ///< Of any number of relations. The others are of two.
  left,
  full,
  mark,  ///< Each row of the first, with a column that says whether it has a partner in the second.
};

enum class AggregateKind { count, sum, min, max };

struct Aggregate {
  AggregateKind kind;
  Derivation value;  ///< Its `expr` is the argument.
};

/// One join, and what is done with its rows. A query is a graph of these, and all of them run at once.
struct QueryBlock {
  enum class Ending {
    project,
    aggregate,  ///< The outputs are the keys of the groups, and the aggregates follow them.
    sort,       ///< With no keys, this only applies the limit.
  };

  JoinKind join = JoinKind::inner;
  std::vector<Relation> relations;
  Exprs conditions;
  ExprPointer mark;
  Exprs filters;  ///< On the rows of a join that is not inner.

  Ending ending = Ending::project;
  std::vector<Derivation> outputs;
  std::vector<Aggregate> aggregates;
  std::vector<SortKey> order;
  std::optional<std::uint64_t> limit;
  std::uint64_t offset = 0;
  Exprs limit_per;  ///< The limit and offset apply to each distinct value of these.

  /// Set by optimize(): the columns that the join must deliver.
  ColumnIds needed;

  /// How many of the first rows in its order are all that it needs. Empty unless it sorts, with one limit.
  std::optional<std::uint64_t> top_rows() const;
  /// The columns of the join's rows.
  Exprs joined_columns() const;
  /// The columns of the block's own rows.
  Exprs result_columns() const;
};

struct QueryPlan {
  /// Each comes after its sources. The last gives the result, whose columns have `names`.
  std::vector<BlockPointer> blocks;
  std::vector<std::string> names;
  bool is_explain = false;
  /// Keeps the plan's constants counted.
  std::shared_ptr<const void> budget;
  /// For each name, the encoded Arrow type that its values came in, or nothing. EXPLAIN has none.
  std::vector<std::string> arrow_fields;
};

}  // namespace shoal
