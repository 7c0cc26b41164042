#pragma once

#include <map>
#include <shoal/result.hpp>

#include "storage/sql/plan/assembly.hpp"

namespace shoal {

/// A column that a query can name.
struct VisibleColumn {
  std::string table;
  std::string name;
  ExprPointer expr;
  bool needs_table = false;  ///< USING has merged it with another, which has taken its bare name.
  bool is_hidden = false;    ///< `*` leaves it out.
};

using VisibleColumns = std::vector<VisibleColumn>;

/// A SELECT that has been bound.
struct Selection {
  /// Its columns are one for each name, then one for each column of the domain if it is correlated.
  BlockPointer block;
  std::vector<std::string> names;
  /// For each name, its literal if that has no type yet, or null.
  Exprs literals;
};

/// What a subquery reads from the query around it.
///
/// The subquery is run once, joined with its domain: a relation of the distinct values that it is asked
/// about. Its rows then carry those values, by which they are joined back.
struct Correlation {
  Exprs outer;
  Exprs domain_columns;  ///< What stands for each of `outer` inside the subquery.
  /// Empty until the outer query's rows are known.
  BlockPointer domain = std::make_shared<QueryBlock>();
  std::size_t uses = 0;

  Flow domain_flow() const;
};

/// The names that one SELECT can see.
struct Scope {
  Scope* parent = nullptr;
  /// Null unless this is a subquery in an expression.
  Correlation* correlation = nullptr;
  VisibleColumns columns;
  std::map<std::string, Selection, std::less<>> ctes;

  std::vector<AggregateCall> aggregates;
  /// The clause being bound, if aggregates cannot stand in it.
  std::string_view bars_aggregates;

  /// `table` may be empty. A name that matches nothing exactly may match whatever its case and spaces.
  Result<ExprPointer> resolve(std::string_view table, std::string_view name, ColumnMaker& maker);
  bool has_own(std::string_view name) const;
  const Selection* find_cte(std::string_view name) const;
};

/// The one column with that name, null if there is none, or an error if there are several.
Result<const VisibleColumn*> find_visible(const VisibleColumns& columns, std::string_view table,
                                          std::string_view name, bool is_exact);

}  // namespace shoal
