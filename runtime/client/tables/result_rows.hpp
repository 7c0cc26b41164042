#pragma once

#include <shoal/cold.capnp.h>

#include <shoal/message.hpp>
#include <shoal/sql.hpp>

#include "storage/arrow/arrow_field.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

// The engine's results, in the forms of the public header.

/// Unless `readable` is empty, the query may read only the tables that its patterns match.
Message<wire::StartQuery> start_message(std::uint64_t id, std::string_view query, std::uint64_t epoch,
                                        const SqlOptions& options,
                                        const std::vector<std::string>& readable = {});

struct PolledRows {
  std::vector<SqlColumn> columns;
  /// The Arrow type of each column.
  std::vector<ArrowField> fields;
  RowBatch rows;

  /// `arrow_field` is as in TableColumn.
  Result<> add_column(const std::string& name, SqlType type, std::string_view arrow_field);
};

Result<PolledRows> read_rows(wire::PollQuery::Reply::Reader reply);
SqlStats read_stats(wire::PollQuery::Reply::Reader reply);

/// False if `visit` has asked to stop.
bool visit_rows(const RowBatch& batch, const std::function<bool(const SqlRow&)>& visit);

}  // namespace shoal
