#pragma once

#include <random>
#include <string>
#include <vector>

namespace shoal::testing {

/// Writes random queries that mean the same in PostgreSQL and SQLite, over tables t0 to t3, each with the
/// integers a, b and c and the text s.
class QueryMaker {
 public:
  explicit QueryMaker(std::mt19937_64& random) : random_(random) {}

  struct Made {
    std::string sql;
    bool is_ordered = false;
  };
  Made query();

 private:
  using Names = std::vector<std::string>;

  std::size_t below(std::size_t bound) { return random_() % bound; }
  std::string one_of(const Names& choices) { return choices[below(choices.size())]; }

  std::string column(const Names& tables) { return one_of(tables) + "." + one_of({"a", "b", "c"}); }
  std::string number(const Names& tables, int depth);
  std::string condition(const Names& tables, int depth);
  std::string subquery_condition(const Names& outer, int depth);
  /// "FROM ... WHERE ...". Adds its tables to `own`.
  std::string body(const Names& outer, Names& own, int depth);
  std::string source(Names& own, int depth);
  /// With the columns a, b, c and s.
  std::string select(int depth);

  std::mt19937_64& random_;
  int aliases_ = 0;
};

}  // namespace shoal::testing
