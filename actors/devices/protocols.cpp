#include "actors/devices/protocols.hpp"

#include "actors/kit/typed_carrier.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<DeviceKeeper>, Seat);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<GroupScheduler>, Seat);

}  // namespace shoal
