#include "actors/kit/caf_adapter.hpp"

namespace shoal {

// The gateways' actors take their work from connections on their own thread, and answer no requests.
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Protocol<>>, Executor);

}  // namespace shoal
