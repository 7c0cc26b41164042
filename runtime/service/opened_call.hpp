#pragma once

#include <shoal/client.capnp.h>

#include <optional>

#include "runtime/service/operation.hpp"
#include "storage/ring/ring.hpp"

namespace shoal {

/// The request inside a Call, which fits its operation's schema and so is safe to read.
struct OpenedCall {
  const Operation* operation = nullptr;
  AnyMessage request;

  template <class T>
  bool is() const {
    return operation->request.getProto().getId() == capnp::typeId<T>();
  }

  /// The store or table that its permission is about, or nothing.
  std::string_view subject() const;
  std::vector<std::string> uploads() const;
  /// The node that has the job or the uploads that it names.
  std::optional<NodeId> owner() const;
  /// Whether a router answers it: a read or a write of records.
  bool is_routed() const;
};

Result<OpenedCall> open_call(const Message<wire::Call>& call);

/// The request, reply or page that `pointer` leads to, if it fits that schema.
Result<capnp::AnyStruct::Reader> read_checked(capnp::AnyPointer::Reader pointer, capnp::StructSchema schema);

struct CallTerms {
  std::uint64_t id = 0;
  std::uint64_t epoch = 0;
  bool detach = false;
};

void write_call(wire::Call::Builder out, const Operation& operation, capnp::AnyStruct::Reader request,
                const CallTerms& terms);
Message<wire::Call> make_call(const Operation& operation, capnp::AnyStruct::Reader request,
                              const CallTerms& terms = {});
Message<wire::Call::Reply> make_call_reply(capnp::AnyStruct::Reader reply, std::uint64_t epoch);

/// An id for a job or an upload: the node that has it, and then 128 random bits.
Result<std::string> make_owned_id(NodeId node);

}  // namespace shoal
