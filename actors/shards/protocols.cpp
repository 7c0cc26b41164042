#include "actors/shards/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Searcher>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<LayerKeeper>, Seat);

}  // namespace shoal
