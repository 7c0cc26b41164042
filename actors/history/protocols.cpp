#include "actors/history/protocols.hpp"

#include "actors/kit/caf_adapter.hpp"

namespace shoal {

template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<Borrower>, Executor);
template std::shared_ptr<ActorMailbox> ActorGroup::spawn(std::unique_ptr<HistoryKeeper>, Executor);

}  // namespace shoal
