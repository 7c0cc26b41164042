#pragma once

#include <shoal/tables.capnp.h>

#include <chrono>
#include <shoal/connection.hpp>
#include <shoal/local_work.hpp>
#include <shoal/sql.hpp>

namespace shoal {

// Work on tables that runs in the caller's process. call() has a node do the rest of tables.capnp.

/// Does what the operation Archive does, but its `files` are the caller's own: paths, URLs, or "-" for
/// standard input. The input is read once, however often a step is repeated.
Result<Message<wire::Archive::Reply>> archive_files(const ClientSteps& steps,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work = {});
Result<Message<wire::Archive::Reply>> archive_files(const Client& client,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work = {});

/// The text of a file of SQL in any encoding, or of standard input for "-". `on_notice` may be empty.
Result<std::string> read_sql_file(const std::string& path,
                                  const std::function<void(const std::string&)>& on_notice = {});

// Between the operation Sql and run_sql().

Result<SqlOptions> read_sql_options(wire::Sql::Reader request);
Message<wire::Sql::Reply> stats_message(const SqlStats& stats, std::chrono::duration<double> time);

/// Needs no cluster.
Result<Message<wire::TierCosts>> advise_tiers(wire::TierQuestion::Reader question);

}  // namespace shoal
