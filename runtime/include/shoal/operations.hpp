#pragma once

#include <capnp/any.h>
#include <capnp/generated-header-support.h>

#include <functional>
#include <shoal/client.hpp>
#include <shoal/message.hpp>

namespace shoal {

/// How far a long operation has got. The views last for one call.
struct JobProgress {
  /// Such as "Fetching".
  std::string_view stage;
  std::uint64_t done = 0;
  /// 0 if it is not known.
  std::uint64_t total = 0;
  std::string_view detail;
};

/// Follows a long operation. Any function may be empty. They are called one at a time, on any thread.
struct JobObserver {
  /// Called several times a second. Returning false cancels the operation.
  std::function<bool(const JobProgress&)> on_progress;
  /// Tells of a decision that was made for the user, or of something that they should know.
  std::function<void(const std::string&)> on_notice;
  /// For an operation with output: each page of it, which `page.as<OPERATION::Page>()` reads. Returning false
  /// cancels the operation.
  std::function<bool(capnp::AnyStruct::Reader page)> on_page;
};

struct CallOptions {
  JobObserver observer;
  /// To make a call again after `timeout` and have it applied once, give it the same random id.
  std::uint64_t id = 0;
};

/// The same as call(), for the operation whose request has that Cap'n Proto type id.
Result<Message<capnp::AnyStruct>> call_by_type(const Client& client, std::uint64_t type,
                                               const Message<capnp::AnyStruct>& request,
                                               const CallOptions& options);

/// Has a node carry out any operation of the public schemas, and blocks until it ends. A job takes as long as
/// it needs.
template <class Operation>
Result<Message<typename Operation::Reply>> call(const Client& client, const Message<Operation>& request,
                                                const CallOptions& options = {}) {
  const auto reply = call_by_type(client, capnp::typeId<Operation>(),
                                  {request.owner(), capnp::AnyStruct::Reader(*request)}, options);
  if (!reply) return reply.error();
  return Message<typename Operation::Reply>(reply->owner(),
                                            (*reply)->template as<typename Operation::Reply>());
}

}  // namespace shoal
