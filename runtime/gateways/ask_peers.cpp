#include "runtime/gateways/ask_peers.hpp"

namespace shoal {

Task<std::map<NodeId, Result<AnyMessage>>> ask_peers(Actor& actor, const NodeContext& node,
                                                     const Request& request, Duration patience) {
  const auto peers = node.peers.get();
  std::map<NodeId, Result<AnyMessage>> answered;
  Answers answers(actor);
  for (const auto& [id, peer] : *peers) {
    if (node.is_down(id)) {
      answered.emplace(id, Error{ErrorCode::unavailable, "it is down"});
      continue;
    }
    Request copy = request;
    copy.deadline = actor.now() + patience;
    copy.reply_to = answers.await_call(id, copy.deadline);
    peer.mailbox->post(std::move(copy));
  }
  while (answers.left() > 0) {
    const Answers::Arrival arrival = co_await answers;
    answered.emplace(arrival.tag, arrival.answer);
  }
  co_return answered;
}

}  // namespace shoal
