#pragma once

#include <memory>
#include <shoal/sql.hpp>

namespace shoal {

/// Writes a query's rows to standard output as they come.
class ResultPrinter {
 public:
  /// `format` is table, csv or json.
  static Result<std::unique_ptr<ResultPrinter>> make(std::string_view format);

  virtual ~ResultPrinter() = default;

  virtual void begin(const std::vector<SqlColumn>& columns) = 0;
  virtual void add(const SqlRow& row) = 0;
  /// Only after the whole result.
  virtual void end() {}
};

}  // namespace shoal
