#pragma once

#include <shoal/jobs.capnp.h>

#include "runtime/gateways/http/exchange.hpp"
#include "runtime/service/operation.hpp"

namespace shoal {

/// Waits for a job, and answers with its output and its reply. The job is cancelled if the caller leaves.
Task<Result<>> follow_job(HttpExchange& exchange, std::string job);

/// Ends the response with the Reply of the exchange's operation.
Task<Result<>> send_reply(HttpExchange& exchange, capnp::AnyPointer::Reader reply);

/// Whether each element of a Page's one list is a line of its own.
bool is_page_of_lines(capnp::StructSchema page);

/// The field of a Reply that Shoal-Version repeats, after the structs that lead to it. Empty if it has none.
std::vector<capnp::StructSchema::Field> version_field(const Operation& operation);

}  // namespace shoal
