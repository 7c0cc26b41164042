#pragma once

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

}  // namespace shoal
