#pragma once

#include <map>
#include <random>

#include "storage/sql/mjoin/sql_query.hpp"
#include "storage/tables/table_intake.hpp"
#include "tests/storage/sql/test_stores.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {

struct QueryOutcome {
  std::vector<std::string> names;
  /// Cells joined by `|`, with NULL as that word.
  std::vector<std::string> rows;
  QueryCounts counts;
  std::vector<std::string> arrow_fields;
  /// How many pages of stores the query was given.
  std::size_t store_pages = 0;
};

struct QuerySetting {
  QueryLimits limits;
  FetchStrategy strategy = FetchStrategy::skipper;
  /// Shuffles the arrivals.
  std::uint64_t seed = 0;
  /// If not 0, the cache is this many times the least that the query can run in.
  double cache_factor = 0;
};

/// Tables whose objects are in memory, and a device that answers in any order.
class TestTables {
 public:
  void add(const std::string& name, std::string_view csv, std::uint64_t segment_rows = 1000,
           const std::string& columns = "");
  /// Of an intake that has read its input.
  void add(const std::string& name, TableIntake& intake);
  /// The table's first column must be `_key`, and its last `_value`. Its fields of text can be searched.
  void turn_into_store(const std::string& table_name, const std::string& store_name = "");

  Result<QueryOutcome> run(const std::string& sql, QuerySetting setting = {}) const;
  /// The rows joined by `; `, or the error's message.
  std::string answer(const std::string& sql) const;

  std::map<std::string, std::string> objects;
  /// For the tables that are added from now on.
  bool is_warm = false;

 private:
  TempFolder folder_{TempFolder::Medium::memory};
  std::map<std::string, ColdTablePointer> tables_;
  std::map<std::string, TestStore> stores_;
};

}  // namespace shoal::testing
