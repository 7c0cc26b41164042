#include "actors/kit/caf_adapter.hpp"
#include "runtime/service/service.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Service>, Executor);

}  // namespace shoal
