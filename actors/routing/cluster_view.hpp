#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/routing/protocols.hpp"

namespace shoal {

class Hedger;

/// What one actor knows of the cluster: the newest catalog that it has seen, and which nodes answer.
/// It never goes back to an older epoch.
class ClusterView {
 public:
  ClusterView(Actor& actor, Bootstrap bootstrap);
  ClusterView(Actor& actor, const NodeContext& node);

  /// Null until a node has answered.
  const CatalogPointer& catalog();
  std::uint64_t epoch() { return catalog() ? catalog_->epoch : 0; }

  /// Asks several nodes at once, until one has that epoch or newer, or those that are prompt have answered.
  /// Gives the last that answered, and fails only if none did.
  Task<Result<NodeId>> refresh(std::uint64_t epoch_wanted, Time deadline,
                               const std::set<NodeId>& avoided = {});

  Mailbox& mailbox(NodeId node) const;
  void write_members(wire::Describe::Reply::Builder out) const;

  /// Lower is better: this node, then by zone, then the nodes that are in doubt.
  std::uint32_t rank(NodeId node);

  /// Whether it has failed a request or a probe, and has answered no probe since.
  bool has_failed(NodeId node);
  bool is_in_doubt(NodeId node) const;
  /// Every node, the best first.
  std::vector<NodeId> ranked();

  /// Puts a node in doubt until it answers a probe, which no read waits for. The next refresh asks it too.
  /// One that is merely slow keeps its writes, since clients that disagree on a coordinator make siblings.
  void doubt(NodeId node, bool is_only_slow = false);

  /// How quickly the nodes have answered this actor's reads, and what it may spend on duplicates.
  Hedger& hedger();

 private:
  struct Member {
    std::string address;
    std::shared_ptr<Mailbox> mailbox;
    std::uint32_t distance = 0;
    bool in_doubt = false;
    bool is_only_slow = false;
    Time probe_at = never;
  };

  std::vector<std::pair<std::string, Mailbox*>> nodes_to_ask(const std::set<NodeId>& avoided);
  Result<> adopt(wire::Describe::Reply::Reader description);
  void adopt(CatalogPointer catalog);
  void follow_peers();
  Task<> probe(NodeId node);

  Actor& actor_;
  const NodeContext* node_ = nullptr;
  std::string zone_;
  std::map<std::string, std::shared_ptr<Mailbox>> seeds_;
  std::uint64_t cluster_ = 0;
  CatalogPointer catalog_;
  std::uint64_t own_epoch_ = 0;
  std::map<NodeId, Member> members_;
  std::shared_ptr<Hedger> hedger_;
};

}  // namespace shoal
