#pragma once

#include <shoal/service.capnp.h>

#include "runtime/service/operation.hpp"

namespace shoal {

/// The token that a call came with. Null for a caller that may do anything.
using CallerToken = std::shared_ptr<const Token>;

/// Fails with `forbidden` unless the token has that right to that store or table, or to `whole_cluster`.
Result<> check_right(const Token& token, Right right, std::string_view name);

/// The one check of an operation's permission. `subject` is the store or table that the request names.
Result<> check_permission(const Token& token, const Operation& operation, std::string_view subject);

/// Whether a caller may use a job or an upload that another call has made.
bool may_act_for(const CallerToken& caller, const CallerToken& maker);

Message<wire::AdmittedCall> make_admitted_call(wire::Call::Reader call, const Token* token,
                                               bool is_forwarded);
CallerToken read_caller(wire::AdmittedCall::Reader admitted);

}  // namespace shoal
