#pragma once

#include <capnp/schema.h>
#include <shoal/client.capnp.h>

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/typed_actor.hpp>
#include <shoal/client.hpp>
#include <shoal/message.hpp>

// Messages pass by pointer within a process, so an actor system needs no type registered for them.
template <class T>
struct caf::allowed_unsafe_message_type<shoal::Message<T>> : std::true_type {};

namespace shoal {

/// Answers the requests of `client.capnp`. A failure is a Response too, never a CAF error.
using StoreActor = caf::typed_actor<caf::replies_to<Message<wire::Request>>::with<Message<wire::Response>>>;

/// A handle through which an application's actors reach the client's cluster, embedded or remote.
/// It works as long as a copy of the client exists, and cannot be published to other processes.
StoreActor spawn_store_actor(caf::actor_system& system, const Client& client);

/// A request for any operation. The Response has its Reply in `call.reply`, or a job in `call.job`, which
/// ShowJob follows.
template <class Operation>
Message<wire::Request> call_request(const Message<Operation>& operation, bool detach = false) {
  return Message<wire::Request>::build([&](wire::Request::Builder out) {
    auto call = out.initCall();
    call.setOperation(capnp::Schema::from<Operation>().getShortDisplayName());
    call.getRequest().template setAs<Operation>(*operation);
    call.setDetach(detach);
  });
}

}  // namespace shoal
