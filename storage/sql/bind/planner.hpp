#pragma once

#include <functional>
#include <shoal/result.hpp>

#include "storage/sql/plan/query_plan.hpp"
#include "storage/sql/run/query_limits.hpp"

namespace shoal {

class SyntaxTree;

inline constexpr std::size_t sql_bytes_max = std::size_t{1} << 20;

/// `store.users` is the store, whatever tables there are.
inline constexpr std::string_view stores_schema = "store";

/// Gives the table that a query names, null if the name is a store's, or an error that suggests others. It
/// must give the same object each time that it gives one table, so that a segment is fetched once for all who
/// read it.
using FindTable = std::function<Result<ColdTablePointer>(const std::string& name)>;
/// The same for a store, whose name may end with `@` and a version.
using FindStore = std::function<Result<QueriedStorePointer>(const std::string& name)>;

/// A query that has yet to be given a meaning, for a caller that must ask other nodes before it can answer
/// FindTable and FindStore.
class ParsedQuery {
 public:
  struct Name {
    std::string name;
    /// Whether it was written as `store.NAME`.
    bool is_store = false;

    auto operator<=>(const Name&) const = default;
  };

  static Result<ParsedQuery> parse(std::string sql);

  /// Those that it uses for tables and stores, and perhaps some that it defines itself.
  const std::vector<Name>& names() const { return names_; }
  /// Whether it is one SELECT from one name, and calls no function. The work of planning it is then bounded
  /// by its length.
  bool is_plain() const { return is_plain_; }

  /// Plans one SELECT, or EXPLAIN of one. SQL that is wrong or not supported is `invalid`, with its place.
  /// `now_us` is the time since 1970, for `current_date`. Constants are worked out within the limits.
  Result<QueryPlan> plan(const FindTable& find_table, const FindStore& find_store, std::int64_t now_us,
                         const QueryLimits& limits) const;

 private:
  std::shared_ptr<const SyntaxTree> syntax_;
  std::vector<Name> names_;
  bool is_plain_ = false;
};

/// A test that needs no parser. It passes all short SQL that looks up keys of a store.
bool may_be_point_query(std::string_view sql);

/// Parses and plans a query where there are only tables.
Result<QueryPlan> plan_query(std::string sql, const FindTable& find_table, std::int64_t now_us,
                             const QueryLimits& limits = {});

/// The columns of a CREATE TABLE. Of several in the text, the one that is called `table` is taken.
Result<std::vector<TableColumn>> parse_schema(std::string sql, std::string_view table);

}  // namespace shoal
