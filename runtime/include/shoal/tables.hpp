#pragma once

#include <shoal/tables.capnp.h>

#include <chrono>
#include <shoal/message.hpp>
#include <shoal/sql.hpp>

namespace shoal {

// The caller's own part in the operations of tables.capnp.

/// The text of a file of SQL in any encoding, or of standard input for "-". `on_notice` may be empty.
Result<std::string> read_sql_file(const std::string& path,
                                  const std::function<void(const std::string&)>& on_notice = {});

// Between the operation Sql and run_sql().

Result<SqlOptions> read_sql_options(wire::Sql::Reader request);
Message<wire::Sql::Reply> make_sql_reply(const SqlStats& stats, std::chrono::duration<double> time);

/// What one cold tier would save. It needs no cluster.
Result<Message<wire::TierCosts>> advise_tiers(wire::TierRequest::Reader request);

}  // namespace shoal
