#include "actors/versions/derived_build.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/push_rules.hpp"

namespace shoal {
namespace {

constexpr unsigned partitions_per_node_max = 4;
constexpr Duration peer_timeout = 3s;
constexpr Duration retry_pause = 200ms;
/// How often each replica of a partition may fail.
constexpr std::size_t failures_max = 5;

class Derivation {
 public:
  Derivation(Actor& actor, const NodeContext& node, Message<wire::StartPush> start)
      : actor_(actor), node_(node), start_(std::move(start)) {}

  Result<> begin() {
    const auto patches = start_->getPatches();
    const auto open_versions = node_.open_versions.get();
    if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
    const auto base = open_versions->find(patches.getBase());
    if (!base) {
      // A node that has not heard of the base is behind, and must not judge by its catalog.
      const CatalogPointer catalog = node_.catalog.get();
      const auto store = catalog->find_store(as_view(start_->getTerms().getStore()));
      if (!store || (*store)->last_version >= patches.getBase().getNumber()) SHOAL_TRY(placement());
      return base.error();
    }
    manifest_ = (*base)->build->manifest;
    // The replicas make a base of another form into the lookup form first, and then no partition stays as it
    // is.
    const bool is_remade = manifest_.kind() != FormKind::lookup;
    manifest_.layout = BuildLayout::chunks;
    if (patches.getPartitions().size() != manifest_.partitions.size() ||
        (*base)->build->id != start_->getTerms().getBase()) {
      return invalid("the patches do not fit their base");
    }
    if (patches.getSetsColumns()) manifest_.columns = as_view(patches.getColumns());
    for (std::uint32_t partition = 0; partition < manifest_.partitions.size(); ++partition) {
      if (patches.getPartitions()[partition].getWhole())
        return invalid("partition {} has no patch", partition);
      if (patches.getPartitions()[partition].getBytes() > 0 ||
          (is_remade && !manifest_.partitions[partition].empty()))
        failures_[partition] = 0;
    }
    return {};
  }

  bool is_done() const { return failures_.empty(); }
  const Manifest& manifest() const { return manifest_; }

  Task<Result<>> run_round() {
    SHOAL_CO_LET(replicas, placement());
    Answers answers(actor_);
    std::map<NodeId, unsigned> asked;
    std::map<std::uint32_t, NodeId> chosen;
    for (const auto& [partition, failures] : failures_) {
      const NodeId node = choose(replicas->at(partition), failures);
      if (++asked[node] > partitions_per_node_max) continue;
      chosen[partition] = node;
      answers.ask(partition, node_.node(node), request_for(partition), actor_.now() + peer_timeout);
    }
    bool troubled = false;
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      const auto partition = static_cast<std::uint32_t>(arrival.tag);
      const auto noted = note(partition, with_type<wire::DerivePartition::Reply>(arrival.answer));
      if (noted) continue;
      troubled = true;
      if (is_verdict(noted.error())) co_return noted.error();
      if (++failures_[partition] < failures_max * replicas->at(partition).size()) continue;
      co_return make_error(
          ErrorCode::failed,
          "no replica of partition {} can apply the changes. Node {}: {}\n`ShowCluster` shows the nodes.",
          partition, chosen[partition], noted.error().message);
    }
    if (troubled) co_await actor_.sleep(retry_pause);
    co_return {};
  }

 private:
  /// Fails once the base is no longer live.
  Result<std::shared_ptr<const Placement>> placement() const {
    const CatalogPointer catalog = node_.catalog.get();
    SHOAL_TRY(check_push_terms(*catalog, start_->getTerms()));
    SHOAL_LET(store, catalog->find_store(as_view(start_->getTerms().getStore())));
    return store->placement;
  }

  /// At first the one that will be told to fetch from the client.
  NodeId choose(const std::vector<NodeId>& replicas, std::size_t failures) const {
    std::vector<NodeId> live = replicas;
    std::erase_if(live, [&](NodeId node) { return node_.is_down(node); });
    return live.empty() ? replicas.front() : live[failures % live.size()];
  }

  Message<wire::DerivePartition> request_for(std::uint32_t partition) const {
    return Message<wire::DerivePartition>::build([&](wire::DerivePartition::Builder out) {
      out.setPush(start_->getTerms().getId());
      out.setCoordinator(node_.settings.id);
      out.setBase(start_->getPatches().getBase());
      out.setPartition(partition);
      out.setPatch(start_->getPatches().getPartitions()[partition]);
      out.setRate(start_->getRate());
    });
  }

  Result<> note(std::uint32_t partition, const Answer<wire::DerivePartition>& reply) {
    if (!reply) return reply.error();
    if ((*reply)->getManifest().size() == 0) return {};
    SHOAL_LET(part, decode_manifest(as_view((*reply)->getManifest())));
    manifest_.partitions[partition] = part.partitions.front();
    failures_.erase(partition);
    return {};
  }

  Actor& actor_;
  const NodeContext& node_;
  Message<wire::StartPush> start_;
  Manifest manifest_;
  /// Of each partition that is left to do.
  std::map<std::uint32_t, std::size_t> failures_;
};

}  // namespace

Task<Result<std::shared_ptr<const Build>>> derive_build(Actor& actor, const NodeContext& node,
                                                        Message<wire::StartPush> start,
                                                        const std::function<Result<>()>& check) {
  Derivation derivation(actor, node, std::move(start));
  SHOAL_CO_TRY(derivation.begin());
  while (!derivation.is_done()) {
    SHOAL_CO_TRY(check());
    SHOAL_CO_TRY(co_await derivation.run_round());
  }
  co_return Build::parse(encode_manifest(derivation.manifest()));
}

}  // namespace shoal
