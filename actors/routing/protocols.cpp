#include "actors/routing/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<ClientHandler>, Seat);

}  // namespace shoal
