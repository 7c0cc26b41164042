#include "actors/versions/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<VersionKeeper>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Fetcher>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<PushCoordinator>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<PushSender>, Seat);

}  // namespace shoal
