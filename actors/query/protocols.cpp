#include "actors/query/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<ClientProxy>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<MJoinStateManager>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<QueryKeeper>, Seat);

}  // namespace shoal
