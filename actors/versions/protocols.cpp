#include "actors/versions/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<VersionKeeper>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Fetcher>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<PushCoordinator>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<PushSender>, Executor);

}  // namespace shoal
