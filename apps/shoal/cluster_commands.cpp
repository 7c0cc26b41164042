#include <shoal/scrub.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "apps/shoal/cluster_commands.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/rebalance_watch.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/node/folder_access.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

/// The nodes of a cluster, and what those that answer say.
struct Survey {
  Ring ring;
  std::map<NodeId, std::string> addresses;
  std::map<NodeId, std::string> folders;
  std::map<NodeId, Answer<wire::Describe>> replies;
  std::uint64_t cluster = 0;
  /// The newest among the replies.
  CatalogPointer catalog;
  std::map<NodeId, ClusterConfig::Member> configured;
};

/// Leaves out nodes that were removed, and adds those that a folder's configuration does not know.
void follow_catalog(Runtime& runtime, Survey& survey) {
  std::map<NodeId, std::string> others;
  for (const auto& [id, reply] : survey.replies) {
    if (!reply || (survey.catalog && (*reply)->getEpoch() <= survey.catalog->epoch)) continue;
    survey.cluster = (*reply)->getCluster();
    if (const auto catalog = read_catalog((*reply)->getCatalog())) survey.catalog = *catalog;
    for (const auto member : (*reply)->getMembers()) {
      if (survey.addresses.emplace(member.getId(), member.getAddress()).second)
        others[member.getId()] = member.getAddress();
    }
  }
  if (!survey.catalog) return;
  survey.ring = survey.catalog->ring;
  survey.replies.merge(ask_nodes(runtime, survey.cluster, others, Message<wire::Describe>(), 1s));
  for (const NodeId id : survey.catalog->removed) {
    survey.replies.erase(id);
    survey.addresses.erase(id);
  }
}

/// A status never runs the folder's nodes, so that it can say that they are down.
Result<Survey> survey_folder(Runtime& runtime, const ClusterFolder& folder) {
  if (!folder.exists())
    return invalid("there is no cluster in {}.\n`shoal cluster start` creates one.", folder.path());
  std::optional<std::vector<std::string>> hosted;
  {
    const auto gate = folder.lock_gate();
    hosted = folder.find_host();
  }
  SHOAL_LET(config, folder.read_config(runtime));
  Survey survey{.ring = config.ring(), .configured = config.nodes};
  if (const CatalogPointer stored = ClusterFolder::peek_catalog(config)) survey.ring = stored->ring;
  for (auto& [id, member] : config.nodes) {
    if (hosted && hosted->size() == config.nodes.size()) member.address = (*hosted)[survey.addresses.size()];
    survey.addresses[id] = member.address;
    survey.folders[id] = config.node_folder(id);
  }
  survey.replies = describe_nodes(runtime, config);
  for (auto& [id, reply] : survey.replies) {
    // A copy of a running cluster's folder has its addresses, but those nodes are the original's.
    const std::string& own = survey.folders[id];
    if (reply && as_view((*reply)->getFolder()) != own && !Host::find_process(own))
      reply = make_error(ErrorCode::unavailable, "another folder's node has its address");
  }
  return survey;
}

Result<Survey> survey_cluster(Target& target) {
  if (target.folder() != nullptr) return survey_folder(*target.runtime(), *target.folder());
  SHOAL_LET(state, target.describe());
  return Survey{state.catalog->ring,
                state.addresses,
                {},
                ask_nodes(*target.runtime(), state.cluster, state.addresses, Message<wire::Describe>(), 1s)};
}

Json text_or_null(const std::string& text) {
  return text.empty() ? Json() : Json(text);
}

std::string text_or_dash(const std::string& text) {
  return text.empty() ? "-" : text;
}

/// Of the nodes that are up.
std::map<NodeId, std::vector<std::string>> ask_for_problems(Runtime& runtime, const Survey& survey) {
  std::map<NodeId, std::string> up;
  for (const auto& [id, reply] : survey.replies) {
    if (reply) up[id] = survey.addresses.at(id);
  }
  std::map<NodeId, std::vector<std::string>> problems;
  for (const auto& [id, answer] : ask_nodes(runtime, survey.cluster, up, Message<wire::ShowProblems>(), 2s)) {
    if (!answer) continue;
    for (const auto problem : (*answer)->getProblems()) problems[id].emplace_back(problem.getText());
  }
  return problems;
}

Result<Exit> status(const Arguments& arguments, Target& target) {
  SHOAL_LET(survey, survey_cluster(target));
  follow_catalog(*target.runtime(), survey);
  auto problems = ask_for_problems(*target.runtime(), survey);
  std::string problem_lines;
  std::vector<Json> items;
  Table rows = {{"NODE", "STATE", "ADDRESS", "REDIS", "HTTP", "ZONE", "PARTITIONS", "HINTS", "PID"}};
  for (const auto& [id, reply] : survey.replies) {
    const bool up = static_cast<bool>(reply);
    const auto node = up ? **reply : wire::Describe::Reply::Reader();
    const std::string& zone = survey.ring.nodes[id];
    const std::string& address = survey.addresses[id];
    const std::string redis = up ? std::string(node.getRedis()) : survey.configured[id].redis;
    const std::string http = up ? std::string(node.getHttp()) : survey.configured[id].http;
    const auto partitions = std::ranges::count(survey.ring.owners, id);
    items.push_back(
        Json::object({{"id", id},
                      {"up", up},
                      {"pid", up ? Json(node.getPid()) : Json()},
                      {"dir", text_or_null(up ? std::string(node.getFolder()) : survey.folders[id])},
                      {"address", text_or_null(address)},
                      {"redis", text_or_null(redis)},
                      {"http", text_or_null(http)},
                      {"partitions", partitions},
                      {"hints", node.getHints()},
                      {"zone", text_or_null(zone)},
                      {"lacking", up ? Json(node.getLacking()) : Json()},
                      {"problems", Json::array({problems[id].begin(), problems[id].end()})}}));
    std::string state = up ? "up" : "down";
    if (node.getLacking() > 0) state += ", fetching " + count_of(node.getLacking(), "shard");
    if (!problems[id].empty()) state += ", " + count_of(problems[id].size(), "problem");
    for (const std::string& text : problems[id]) problem_lines += fmt::format("Node {}: {}\n", id, text);
    if (survey.catalog && survey.catalog->is_leaving(id)) state += ", leaving";
    rows.push_back({std::to_string(id), state, text_or_dash(address), text_or_dash(redis), text_or_dash(http),
                    text_or_dash(zone), std::to_string(partitions),
                    up ? std::to_string(node.getHints()) : "-", up ? std::to_string(node.getPid()) : "-"});
  }
  std::erase_if(survey.addresses, [&](const auto& entry) { return !survey.replies.at(entry.first); });
  const auto [rebalance, progress] =
      describe_rebalance(*target.runtime(), {survey.catalog, survey.cluster, survey.addresses});
  arguments.has("json") ? print_json(Json::object({{"nodes", Json::array(items)}, {"rebalance", rebalance}}))
                        : print(format_table(rows) + problem_lines + progress);
  return Exit::done;
}

}  // namespace

Result<Exit> show_status(const Arguments& arguments, Target& target) {
  return status(arguments, target);
}

Result<> await_rebalance(Target& target) {
  SHOAL_LET(watch, RebalanceWatch::begin(target));
  return watch.await_end();
}

std::vector<Command> cluster_commands() {
  return {
      {"cluster status", "", "Show which nodes are up", "shoal cluster status --json", {}, status},
  };
}

}  // namespace shoal
