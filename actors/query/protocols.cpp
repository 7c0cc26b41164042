#include "actors/query/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<MJoinStateManager>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<QueryKeeper>, Executor);

}  // namespace shoal
