#pragma once

#include "runtime/process/runtime.hpp"
#include "runtime/process/waiting.hpp"
#include "storage/ring/ring.hpp"

namespace shoal {

/// Sends one request to each of a cluster's nodes at once, and blocks for their answers.
inline std::map<NodeId, Result<AnyMessage>> ask_nodes(Runtime& runtime, std::uint64_t cluster,
                                                      const std::map<NodeId, std::string>& addresses,
                                                      Request envelope, Duration timeout) {
  envelope.deadline = from_now(timeout);
  std::vector<std::shared_ptr<Mailbox>> mailboxes;
  std::map<NodeId, Awaited<AnyMessage>> awaited;
  for (const auto& [node, address] : addresses) {
    Request copy = envelope;
    copy.reply_to =
        ReplyTo::calling([to = awaited[node]](Result<AnyMessage> answer) { to.deliver(std::move(answer)); });
    mailboxes.emplace_back(runtime.connect(address, {cluster, node}))->post(std::move(copy));
  }
  std::map<NodeId, Result<AnyMessage>> answers;
  for (const auto& [node, answer] : awaited) answers.emplace(node, answer.take(envelope.deadline));
  return answers;
}

template <class T>
std::map<NodeId, Answer<T>> ask_nodes(Runtime& runtime, std::uint64_t cluster,
                                      const std::map<NodeId, std::string>& addresses,
                                      const Message<T>& request, Duration timeout) {
  std::map<NodeId, Answer<T>> answers;
  for (const auto& [node, answer] : ask_nodes(runtime, cluster, addresses, make_request(request), timeout))
    answers.emplace(node, with_type<typename T::Reply>(answer));
  return answers;
}

}  // namespace shoal
