#include "actors/rows/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<RowReader>, Executor);

}  // namespace shoal
