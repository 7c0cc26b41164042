#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <shoal/client.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

struct SqlColumn {
  /// Later releases may add types.
  enum class Type { boolean, integer, decimal, real, date, timestamp, text };

  std::string name;
  Type type = Type::text;
  /// Whether its texts are lists, structs or maps, written as JSON.
  bool is_json = false;
};

/// Each value as PostgreSQL's cast to text writes it, and empty for NULL. The views last for one call.
using SqlRow = std::vector<std::optional<std::string_view>>;

struct SqlStats {
  std::uint64_t segments = 0;  ///< In the tables that the query reads.
  std::uint64_t requests = 0;  ///< For segments, so far. Some may still be on their way.
  std::uint64_t fetches = 0;
  std::uint64_t restoring = 0;  ///< Objects that are being restored from an archive class.
  std::uint64_t group_switches = 0;
  std::uint64_t subplans_pruned = 0;
  std::uint64_t peak_cache_bytes = 0;
};

struct SqlOptions {
  enum class Strategy { skipper, pull };

  // The flags of `shoal sql` that have the same names.
  std::uint64_t cache_bytes = std::uint64_t{1} << 30;
  std::uint64_t memory_bytes = std::uint64_t{512} << 20;
  std::uint64_t spill_bytes = std::uint64_t{64} << 30;
  Strategy strategy = Strategy::skipper;

  /// Called once, before any row.
  std::function<void(const std::vector<SqlColumn>&)> on_columns;
  /// Called several times a second. Returning false cancels the query.
  std::function<bool(const SqlStats&)> on_progress;
  /// Told of columns that are renamed for a file or an Arrow stream, in which their names must differ.
  std::function<void(const std::string&)> on_notice{};
};

/// Runs a query on cold tables, and visits its rows as they come, until `visit` returns false.
///
/// It blocks for as long as the query takes, and makes every callback on the caller's thread. Stopping early
/// is no error. A query can fail after some of its rows have been visited.
Result<SqlStats> run_sql(const Client& client, std::string_view query,
                         const std::function<bool(const SqlRow&)>& visit, const SqlOptions& options = {});

struct SavedSql {
  std::uint64_t rows = 0;
  SqlStats stats;
};

/// Writes a query's result to a file, whose extension chooses the format: .parquet, .arrow, .csv or .jsonl. A
/// failure leaves the path as it was, and so does cancelling, which is a failure here.
Result<SavedSql> save_sql(const Client& client, std::string_view query, const std::string& path,
                          const SqlOptions& options = {});

}  // namespace shoal
