#include "runtime/service/cluster_survey.hpp"

#include <shoal/scrub.capnp.h>

#include <algorithm>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/rebalance_progress.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/service/rebalance_follower.hpp"
#include "runtime/service/store_facts.hpp"

namespace shoal {
namespace {

constexpr Duration problems_patience = 2s;

class ClusterReport {
 public:
  ClusterReport(Runtime& runtime, ClusterSurvey survey, const Token* token)
      : runtime_(runtime), survey_(std::move(survey)), token_(token) {
    follow_catalog();
    up_ = survey_.state;
    std::erase_if(up_.addresses, [&](const auto& entry) { return !survey_.replies.at(entry.first); });
  }

  void write(wire::ShowCluster::Reply::Builder out) {
    out.setCluster(survey_.name);
    if (survey_.node) out.initNode().setValue(*survey_.node);
    const auto problems = ask_up(Message<wire::ShowProblems>(), problems_patience);
    fill_list(out.initNodes(survey_.replies.size()), survey_.replies, [&](auto node, const auto& entry) {
      write_node(node, entry.first, entry.second);
      const auto found = problems.find(entry.first);
      if (found != problems.end() && found->second) write_problems(node, **found->second);
    });
    out.setOwners(as_list(survey_.ring.owners));
    if (!up_.catalog) return;
    out.setEpoch(up_.catalog->epoch);
    if (up_.catalog->rebalance) write_rebalance(out.initRebalance());
    std::vector<std::pair<std::string, PendingPush>> pushes;
    for (const auto& [name, store] : up_.catalog->stores) {
      if (store.pending && !is_hidden_store(name) && may_read(name))
        pushes.emplace_back(name, *store.pending);
    }
    fill_list(out.initPushes(pushes.size()), pushes,
              [&](auto push, const auto& entry) { write_push(push, entry.first, entry.second); });
  }

 private:
  /// Takes the newest catalog among the replies. That drops the nodes which were removed, and adds those
  /// which the survey did not know.
  void follow_catalog() {
    ClusterState& state = survey_.state;
    std::map<NodeId, std::string> others;
    for (const auto& [id, reply] : survey_.replies) {
      if (!reply || (state.catalog && (*reply)->getEpoch() <= state.catalog->epoch)) continue;
      state.cluster = (*reply)->getCluster();
      if (const auto catalog = read_catalog((*reply)->getCatalog())) state.catalog = *catalog;
      for (const auto member : (*reply)->getMembers()) {
        if (state.addresses.emplace(member.getId(), member.getAddress()).second)
          others[member.getId()] = member.getAddress();
      }
    }
    if (!state.catalog) return;
    survey_.ring = state.catalog->ring;
    survey_.replies.merge(
        ask_nodes(runtime_, state.cluster, others, Message<wire::Describe>(), status_patience));
    for (const NodeId id : state.catalog->removed) {
      survey_.replies.erase(id);
      state.addresses.erase(id);
    }
  }

  template <class T>
  std::map<NodeId, Answer<T>> ask_up(const Message<T>& request, Duration patience) const {
    return ask_nodes(runtime_, up_.cluster, up_.addresses, request, patience);
  }

  bool may_read(std::string_view name) const {
    return token_ == nullptr || token_->allows(Right::read, name);
  }

  void write_node(wire::ShowCluster::NodeStatus::Builder out, NodeId id,
                  const Answer<wire::Describe>& reply) {
    out.setId(id);
    out.setUp(static_cast<bool>(reply));
    out.setAddress(survey_.state.addresses[id]);
    out.setZone(survey_.ring.nodes[id]);
    out.setPartitions(std::ranges::count(survey_.ring.owners, id));
    if (reply) {
      out.setPid((*reply)->getPid());
      out.setDir((*reply)->getFolder());
      out.setRedis((*reply)->getRedis());
      out.setHttp((*reply)->getHttp());
      out.setHints((*reply)->getHints());
      out.initLacking().setValue((*reply)->getLacking());
    } else {
      const ClusterSurvey::Configured& configured = survey_.configured[id];
      out.setDir(configured.folder);
      out.setRedis(configured.redis);
      out.setHttp(configured.http);
    }
    if (!up_.catalog) return;
    out.setVoter(std::ranges::count(up_.catalog->voters, id) > 0);
    out.setLeaving(up_.catalog->is_leaving(id));
    if (up_.catalog->ring.nodes.contains(id)) out.setRelease(release_of(*up_.catalog, id));
  }

  void write_problems(wire::ShowCluster::NodeStatus::Builder out,
                      wire::ShowProblems::Reply::Reader shown) const {
    std::vector<capnp::Text::Reader> texts;
    for (const auto problem : shown.getProblems()) {
      if (may_read(as_view(problem.getSubject()))) texts.push_back(problem.getText());
    }
    out.setProblems(as_list(texts));
  }

  void write_rebalance(wire::ShowCluster::RebalanceStatus::Builder out) const {
    const Rebalance& rebalance = *up_.catalog->rebalance;
    const auto shown = show_rebalance(runtime_, up_, up_.catalog->voters.front());
    out.setDoing(shown && (*shown)->getDoing().size() > 0 ? (*shown)->getDoing() : "running");
    out.setPaused(rebalance.paused);
    if (shown) out.initCoordinator().setValue((*shown)->getCoordinator());
    out.setMoved(rebalance.moved);
    out.setPartitions(partitions_in_all(*up_.catalog));
    out.setHeldUp(shown && (*shown)->getIsHeldUp());
    out.setOwners(as_list(rebalance.future.owners));
  }

  bool is_running(const PendingPush& push) const {
    const auto address = up_.addresses.find(push.coordinator);
    if (address == up_.addresses.end()) return false;
    const auto check = Message<wire::CheckPush>::build([&](auto out) { out.setPush(push.push); });
    const auto checked =
        ask_nodes(runtime_, up_.cluster, {*address}, check, status_patience).at(push.coordinator);
    return checked && (*checked)->getAlive();
  }

  void write_push(wire::ShowCluster::PushStatus::Builder out, const std::string& store,
                  const PendingPush& push) const {
    out.setStore(store);
    out.setVersion(push.version.number);
    out.setRecords(push.version.records);
    out.setRunning(is_running(push));
    const auto question = held_question(store, push.version, push.version.pushed_form());
    const auto shards = held_shards(
        *push.placement, ask_nodes(runtime_, up_.cluster, up_.addresses, question.request, question.timeout));
    out.setShards(shards.size());
    for (const auto& shard : shards) {
      out.setBytes(out.getBytes() + shard.bytes.value_or(0));
      if (!shard.ready) continue;
      out.setReadyShards(out.getReadyShards() + 1);
      out.setReadyBytes(out.getReadyBytes() + shard.bytes.value_or(0));
    }
  }

  Runtime& runtime_;
  ClusterSurvey survey_;
  const Token* token_;
  /// With only the nodes that have answered.
  ClusterState up_;
};

}  // namespace

Message<wire::ShowCluster::Reply> report_cluster(Runtime& runtime, ClusterSurvey survey, const Token* token) {
  ClusterReport report(runtime, std::move(survey), token);
  return Message<wire::ShowCluster::Reply>::build([&](auto out) { report.write(out); });
}

}  // namespace shoal
