#include <shoal/arrow.hpp>
#include <shoal/sql.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/tables/query_batches.hpp"
#include "storage/arrow/output_file.hpp"

namespace shoal {

Result<SqlStats> run_sql(const Client& client, std::string_view query,
                         const std::function<bool(const SqlRow&)>& visit, const SqlOptions& options) {
  SHOAL_LET(result, QueryResult::open(client, query, options));
  for (bool is_first = true;; is_first = false) {
    SHOAL_LET(polled, result->next());
    if (polled && is_first && options.on_columns) options.on_columns(polled->columns);
    if (!polled || !visit_rows(polled->rows, visit)) return result->stats();
  }
}

Result<SavedSql> save_sql(const Client& client, std::string_view query, const std::string& path,
                          const SqlOptions& options) {
  SHOAL_TRY(check_output_file(path));
  SHOAL_LET(opened, QueryResult::open(client, query, options));
  const std::shared_ptr result = std::move(opened);
  SHOAL_LET(batches, open_query_batches(result, options));
  SHOAL_LET(rows, write_output_file(*batches, path));
  return SavedSql{rows, result->stats()};
}

Result<> sql_arrow(const Client& client, std::string_view query, ArrowArrayStream& rows,
                   const SqlOptions& options) {
  SHOAL_LET(result, QueryResult::open(client, query, options));
  SHOAL_LET(batches, open_query_batches(std::move(result), options));
  export_stream(std::move(batches), rows);
  return {};
}

}  // namespace shoal
