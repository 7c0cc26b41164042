#include "runtime/client/node_calls.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "runtime/process/runtime.hpp"

namespace shoal {

NodeCalls::NodeCalls(Session& session, ClusterState state) : session_(session), state_(std::move(state)) {
  for (const auto& [id, address] : state_.addresses)
    mailboxes_[id] = session.runtime().connect(address, {state_.cluster, id});
}

Result<AnyMessage> NodeCalls::ask_one(NodeId node, const Request& envelope, Time deadline) {
  constexpr Duration liveness_interval = 5s;
  const Awaited<std::optional<Result<AnyMessage>>> awaited;
  const auto deliver = [awaited](Result<AnyMessage> reply) {
    awaited.deliver(std::optional(std::move(reply)));
  };
  mailboxes_.at(node)->post({envelope.kind, envelope.body, deadline, ReplyTo::calling(deliver)});
  // An object store may take minutes, so the wait is long, but only while the node is up.
  for (;;) {
    const auto outcome = awaited.take(std::min(deadline, from_now(liveness_interval)));
    if (outcome) return **outcome;
    if (from_now({}) >= deadline) return outcome.error();
    if (is_reported_down(node)) return Error{ErrorCode::timeout, "its peers say that it is down"};
  }
}

/// The node itself cannot be asked, since it may have stopped reading from this client until an upload ends.
bool NodeCalls::is_reported_down(NodeId node) {
  const auto request = Message<wire::Describe>::build([](auto out) { out.setEpoch(newest_epoch); });
  for (const auto& [other, mailbox] : mailboxes_) {
    if (other == node) continue;
    const Time until = from_now(2s);
    const auto reply = send_request(*mailbox, request, until).take(until);
    if (!reply) continue;
    for (const auto member : (*reply)->getMembers()) {
      if (member.getId() == node) return !member.getUp();
    }
  }
  return false;
}

std::vector<NodeId> NodeCalls::all_nodes() const {
  std::vector<NodeId> nodes;
  nodes.reserve(state_.addresses.size());
  for (const auto& entry : state_.addresses) nodes.push_back(entry.first);
  return nodes;
}

std::vector<NodeId> NodeCalls::in_order(std::vector<NodeId> nodes) {
  std::erase_if(nodes, [&](NodeId node) { return !mailboxes_.contains(node); });
  const std::lock_guard lock(mutex_);
  std::ranges::stable_partition(nodes, [&](NodeId node) { return !failed_.contains(node); });
  return nodes;
}

void write_place(wire::ObjectPlace::Builder out, const Device& device, std::uint32_t group,
                 const std::string& name) {
  out.setDevice(*device);
  out.setGroup(group);
  out.setName(name);
}

Result<> NodeCalls::put(const Device& device, std::uint32_t group, const std::string& name,
                        std::string_view bytes, bool is_cold) {
  SHOAL_TRY(ask_device(device, Message<wire::PutObject>::build([&](wire::PutObject::Builder out) {
                         write_place(out.initPlace(), device, group, name);
                         out.setBytes(as_data(bytes));
                         out.setCold(is_cold);
                       })));
  return {};
}

Result<std::string> NodeCalls::read(const Device& device, std::uint32_t group, const ObjectInfo& object) {
  SHOAL_LET(reply, ask_device(device, Message<wire::ReadObject>::build([&](wire::ReadObject::Builder out) {
                                write_place(out.initPlace(), device, group, object.name);
                                out.setBytes(object.bytes);
                                out.setEpoch(state_.catalog->epoch);
                              })));
  return std::string(as_view(reply->getBytes()));
}

Result<ObjectState> NodeCalls::read_range(const Device& device, std::uint32_t group, const ObjectInfo& object,
                                          std::uint64_t offset, std::span<char> into) {
  SHOAL_LET(reply, ask_device(device, Message<wire::ReadObject>::build([&](wire::ReadObject::Builder out) {
                                write_place(out.initPlace(), device, group, object.name);
                                out.setOffset(offset);
                                out.setBytes(into.size());
                                out.setIdentity(object.identity);
                                out.setEpoch(state_.catalog->epoch);
                              })));
  if (reply->getRestoring()) return ObjectState::archived;
  if (as_view(reply->getBytes()).copy(into.data(), into.size()) != into.size())
    return Error{ErrorCode::failed, "the node sent fewer bytes than it was asked for"};
  return ObjectState::ready;
}

Result<std::vector<ObjectInfo>> NodeCalls::list(const Device& device, std::uint32_t group,
                                                const std::string& prefix) {
  SHOAL_LET(reply, ask_device(device, Message<wire::ListObjects>::build([&](auto out) {
                                write_place(out.initPlace(), device, group, prefix);
                              })));
  std::vector<ObjectInfo> objects(std::min(reply->getNames().size(), reply->getBytes().size()));
  for (unsigned index = 0; index < objects.size(); ++index) {
    objects[index] = {reply->getNames()[index], reply->getBytes()[index]};
    if (index < reply->getIdentities().size()) objects[index].identity = reply->getIdentities()[index];
  }
  return objects;
}

Result<> NodeCalls::remove(const Device& device, std::uint32_t group, const std::string& prefix) {
  SHOAL_TRY(ask_device(device, Message<wire::RemoveObjects>::build(
                                   [&](auto out) { write_place(out.initPlace(), device, group, prefix); })));
  return {};
}

Result<> put_document(Session& session, const std::string& name, std::uint64_t revision,
                      std::string_view content, std::uint64_t id) {
  SHOAL_TRY(session.ask(Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(id != 0 ? id : session.runtime().random());
    auto document = out.initPutDocument();
    document.setName(name);
    document.setRevision(revision);
    document.setContent(as_data(content));
  })));
  return {};
}

}  // namespace shoal
