#include "tests/storage/sql/query_maker.hpp"

#include <fmt/core.h>

namespace shoal::testing {

std::string QueryMaker::number(const Names& tables, int depth) {
  switch (below(depth > 0 ? 14 : 9)) {
    case 0:
      return std::to_string(below(6));
    case 1:
      return "length(" + one_of(tables) + ".s)";
    case 9:
      return fmt::format("({} {} {})", number(tables, 0), one_of({"+", "-", "*"}), number(tables, depth - 1));
    case 10:
      return fmt::format("({} {} nullif({}, 0))", number(tables, 0), one_of({"/", "%"}), column(tables));
    case 11:
      return fmt::format("coalesce({}, {})", column(tables), number(tables, depth - 1));
    case 12:
      return fmt::format("CASE WHEN {} THEN {} {} END", condition(tables, depth - 1), number(tables, 0),
                         one_of({"", "ELSE -1"}));
    case 13: {
      Names own;
      const std::string from = body(tables, own, depth - 1);
      if (below(4) == 0)
        return fmt::format("(SELECT {} {} ORDER BY 1 DESC NULLS LAST LIMIT 1 OFFSET {})", column(own), from,
                           below(2));
      return fmt::format("(SELECT {}({}) {})", one_of({"count", "min", "max"}), column(own), from);
    }
    default:
      return column(tables);
  }
}

std::string QueryMaker::condition(const Names& tables, int depth) {
  switch (below(depth > 0 ? 12 : 7)) {
    case 0:
      return column(tables) + one_of({" IS NULL", " IS NOT NULL"});
    case 1:
      return column(tables) +
             one_of({" IN (1, 4, 5)", " NOT IN (0, 2)", " IN (3, NULL)", " NOT IN (3, NULL)"});
    case 2:
      return one_of(tables) + ".s" +
             one_of({" LIKE 'a%'", " NOT LIKE '%b_'", " >= 'b'", " = 'ab'", " LIKE '%a%b%'"});
    case 3:
      return fmt::format("{} {} {} AND {}", column(tables), one_of({"BETWEEN", "NOT BETWEEN"}), below(3),
                         number(tables, 0));
    case 7:
      return fmt::format("({} {} {})", condition(tables, depth - 1), one_of({"AND", "OR", "OR"}),
                         condition(tables, depth - 1));
    case 8:
      return "NOT (" + condition(tables, depth - 1) + ")";
    case 9:
    case 10:
    case 11:
      return subquery_condition(tables, depth - 1);
    default:
      return fmt::format("{} {} {}", column(tables),
                         one_of({"=", "<>", "<", "<=", ">", ">=", "IS DISTINCT FROM"}),
                         number(tables, depth));
  }
}

std::string QueryMaker::subquery_condition(const Names& outer, int depth) {
  Names own;
  std::string from = body(outer, own, depth);
  const std::string value = column(own);
  if (below(5) == 0) from += fmt::format(" GROUP BY {} HAVING count(*) > 1", value);
  const std::string test =
      below(2) == 0 ? one_of({"EXISTS", "NOT EXISTS"}) : column(outer) + one_of({" IN", " NOT IN"});
  return fmt::format("{} (SELECT {} {})", test, value, from);
}

std::string QueryMaker::source(Names& own, int depth) {
  const std::string table =
      depth > 0 && below(6) == 0 ? "(" + select(depth - 1) + ")" : "t" + std::to_string(below(4));
  return table + " AS " + own.emplace_back("x" + std::to_string(++aliases_));
}

std::string QueryMaker::body(const Names& outer, Names& own, int depth) {
  std::string sql = "FROM " + source(own, depth);
  for (std::size_t joins = below(outer.empty() ? 4 : 2); joins > 0; --joins) {
    const Names before = own;
    sql +=
        one_of({" JOIN ", " JOIN ", " JOIN ", " LEFT JOIN ", " LEFT JOIN ", " RIGHT JOIN ", " FULL JOIN "});
    sql += source(own, depth);
    sql += fmt::format(" ON {} {} {}", column(before),
                       one_of({"=", "=", "=", "=", "<", "IS NOT DISTINCT FROM"}), column({own.back()}));
    if (below(3) == 0) sql += " AND " + condition(own, 0);
  }
  Names visible = own;
  visible.insert(visible.end(), outer.begin(), outer.end());
  sql += " WHERE " + (below(3) == 0 ? "1 = 1" : condition(below(2) == 0 ? own : visible, depth));
  if (!outer.empty() && below(3) != 0) sql += fmt::format(" AND {} = {}", column(own), column(outer));
  return sql;
}

std::string QueryMaker::select(int depth) {
  Names own;
  const std::string from = body({}, own, depth);
  const std::string text = one_of(own) + ".s";
  switch (below(7)) {
    case 0: {
      const std::string key = column(own);
      return fmt::format(
          "SELECT {0} AS a, count(DISTINCT {1}) AS b, sum({2}) AS c, min({3}) AS s {4} GROUP BY {0}", key,
          column(own), column(own), text, from);
    }
    case 1:
      return fmt::format("SELECT count(*) AS a, count({}) AS b, max({}) AS c, max({}) AS s {}", column(own),
                         number(own, depth), text, from);
    case 2:
      return fmt::format("SELECT {} AS a, {} AS b, 1 AS c, {} AS s {} {} SELECT a, b, c, s FROM t{}",
                         column(own), column(own), text, from,
                         one_of({"UNION ALL", "UNION", "EXCEPT", "INTERSECT"}), below(4));
    default:
      return fmt::format("SELECT {} {} AS a, {} AS b, {} AS c, {} AS s {}", one_of({"", "", "DISTINCT"}),
                         column(own), column(own), number(own, depth), text, from);
  }
}

QueryMaker::Made QueryMaker::query() {
  const std::string sql = select(2);
  if (below(6) == 0)
    return {"WITH w AS (" + sql +
            ") SELECT w.a, count(*), min(v.s) FROM w LEFT JOIN (SELECT DISTINCT b, s FROM w) AS v ON w.a = "
            "v.b GROUP BY w.a"};
  if (below(3) != 0) return {sql};
  return {sql + " ORDER BY 4 DESC NULLS LAST, 1 NULLS FIRST, 2 DESC NULLS FIRST, 3 NULLS LAST" +
              one_of({"", " LIMIT 5", " LIMIT 7 OFFSET 3"}),
          true};
}

}  // namespace shoal::testing
