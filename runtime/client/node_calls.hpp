#pragma once

#include <mutex>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/routing/failover.hpp"
#include "runtime/client/session.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {

/// A client's requests to particular nodes. Calls block, and are safe across threads.
class NodeCalls {
 public:
  /// The session must outlive it.
  NodeCalls(Session& session, ClusterState state);

  Session& session() const { return session_; }
  const ClusterState& state() const { return state_; }

  template <class T>
  Answer<T> ask(NodeId node, const Message<T>& request, Duration patience) {
    return ask_any({node}, request, patience);
  }

  /// Tries in turn the nodes that can reach a device. The request must be safe to repeat.
  template <class T>
  Answer<T> ask_device(const Device& device, const Message<T>& request) {
    return ask_any(homes_of(*device, state_.catalog->ring), request, object_patience);
  }

  /// What the first of the nodes that answers says. The request must be safe to repeat.
  template <class T>
  Answer<T> ask_any(std::vector<NodeId> nodes, const Message<T>& request, Duration patience) {
    Failover failover;
    return in_turn(failover, in_order(std::move(nodes)),
                   [&](NodeId node) { return attempt(node, request, patience); });
  }

  std::vector<NodeId> all_nodes() const;

  // The parts of that, for callers whose attempts differ.

  /// Those of the nodes that are known, with any that has failed in in_turn() last.
  std::vector<NodeId> in_order(std::vector<NodeId> nodes);

  template <class Ask>
  std::invoke_result_t<Ask, NodeId> in_turn(Failover& failover, const std::vector<NodeId>& nodes,
                                            const Ask& ask) {
    auto answer = fail_over(failover, nodes, ask);
    const std::lock_guard lock(mutex_);
    failed_.insert(failover.failed().begin(), failover.failed().end());
    return answer;
  }

  /// Its error does not name the node, which must be known.
  template <class T>
  Answer<T> attempt(NodeId node, const Message<T>& request, Duration patience) {
    return with_type<typename T::Reply>(ask_one(node, make_request(request), from_now(patience)));
  }

  Result<> put(const Device& device, std::uint32_t group, const std::string& name, std::string_view bytes,
               bool is_cold);
  Result<std::string> read(const Device& device, std::uint32_t group, const ObjectInfo& object);
  /// Fails with `conflict` if the object has changed since it was listed. If it is archived, its restore
  /// begins.
  Result<ObjectState> read_range(const Device& device, std::uint32_t group, const ObjectInfo& object,
                                 std::uint64_t offset, std::span<char> into);
  Result<std::vector<ObjectInfo>> list(const Device& device, std::uint32_t group, const std::string& prefix);
  Result<> remove(const Device& device, std::uint32_t group, const std::string& prefix);

 private:
  static constexpr Duration object_patience = 10min;

  Result<AnyMessage> ask_one(NodeId node, const Request& envelope, Time deadline);
  bool is_reported_down(NodeId node);

  Session& session_;
  ClusterState state_;
  std::map<NodeId, std::shared_ptr<Mailbox>> mailboxes_;
  std::mutex mutex_;
  std::set<NodeId> failed_;
};

void write_place(wire::ObjectPlace::Builder out, const Device& device, std::uint32_t group,
                 const std::string& name);

/// Replaces a document of the catalog, or removes it if `content` is empty. Fails with `conflict` unless it
/// still has that revision. With an `id` it is applied once, however often it is asked for.
Result<> put_document(Session& session, const std::string& name, std::uint64_t revision,
                      std::string_view content, std::uint64_t id = 0);

}  // namespace shoal
