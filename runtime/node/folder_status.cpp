#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>

#include "runtime/node/folder_access.hpp"
#include "runtime/service/cluster_survey.hpp"

namespace shoal {

Result<Message<wire::ShowCluster::Reply>> show_folder(const std::string& folder,
                                                      const ClientOptions& options) {
  const ClusterFolder local(folder);
  if (!local.exists()) return no_cluster_in(local);
  SHOAL_LET(runtime, runtime_for(local, options));
  std::optional<std::vector<std::string>> hosted;
  {
    const auto gate = local.lock_gate();
    hosted = local.find_host();
  }
  SHOAL_LET(config, local.read_config(*runtime));
  const CatalogPointer stored = ClusterFolder::peek_catalog(config);
  ClusterSurvey survey{.name = config.cluster, .ring = stored ? stored->ring : config.ring()};
  std::map<NodeId, std::string>& addresses = survey.state.addresses;
  for (auto& [id, member] : config.nodes) {
    if (hosted && hosted->size() == config.nodes.size()) member.address = (*hosted)[addresses.size()];
    addresses[id] = member.address;
    survey.configured[id] = {config.node_folder(id), member.redis, member.http};
  }
  survey.replies = describe_nodes(*runtime, config);
  for (auto& [id, reply] : survey.replies) {
    // A copy of a running cluster's folder has its addresses, but those nodes are the original's.
    const std::string& own = survey.configured[id].folder;
    if (reply && as_view((*reply)->getFolder()) != own && !Host::find_process(own))
      reply = make_error(ErrorCode::unavailable, "another folder's node has its address");
  }
  return report_cluster(*runtime, std::move(survey), nullptr);
}

}  // namespace shoal
