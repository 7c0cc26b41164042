#include "actors/forms/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<FormBuilder>, Executor);

}  // namespace shoal
