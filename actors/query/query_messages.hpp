#pragma once

#include <shoal/cold.capnp.h>

#include <shoal/message.hpp>

#include "storage/sql/mjoin/sql_query.hpp"

namespace shoal {

/// Some rows of a result, ready to be sent.
struct ResultPage {
  std::uint32_t rows = 0;
  std::vector<std::string> columns;
};

/// Takes about a megabyte of the rows that a query has made, in pages that each fit in a message.
Result<std::vector<ResultPage>> take_result_pages(SqlQuery& query);

/// What a client is told at each poll.
struct QueryStatus {
  std::vector<std::string> names;
  std::vector<SqlType> types;
  QueryCounts counts;
  std::uint64_t group_switches = 0;
  std::uint64_t restoring = 0;
  /// As in QueryPlan.
  std::vector<std::string> arrow_fields;
};

void write_poll_reply(wire::PollQuery::Reply::Builder out, const QueryStatus& status, const ResultPage& page,
                      bool is_done);

}  // namespace shoal
