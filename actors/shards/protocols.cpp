#include "actors/shards/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Shard>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<ServerHandler>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Delayer>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Searcher>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<LayerKeeper>, Seat);

}  // namespace shoal
