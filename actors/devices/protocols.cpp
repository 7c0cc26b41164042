#include "actors/devices/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<ClientProxy>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<DeviceKeeper>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<GroupScheduler>, Executor);

}  // namespace shoal
