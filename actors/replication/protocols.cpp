#include "actors/replication/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Replica>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<StateReader>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<ReplicaKeeper>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<SlopStore>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Repairer>, Executor);

}  // namespace shoal
