#include "runtime/node/folder_access.hpp"

#include <shoal/errors.hpp>
#include "runtime/client/client_runtime.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/security/certificates.hpp"

namespace shoal {

Result<std::shared_ptr<Runtime>> runtime_for(const ClusterFolder& folder, ClientOptions options) {
  const bool is_told = !options.ca_file.empty() || !options.certificate_file.empty();
  const auto config = !is_told && folder.exists() ? ClusterConfig::read(folder.config_path()) : Error();
  if (config && !config->tls.empty()) {
    const CertificateFolder own(config->tls_folder());
    if (path_exists(own.ca_file())) options.ca_file = own.ca_file();
    for (const auto& [id, member] : config->nodes) {
      if (options.token.empty() && path_exists(own.node_file(id)))
        options.certificate_file = own.node_file(id);
    }
  }
  return make_client_runtime(options);
}

std::map<NodeId, Answer<wire::Describe>> describe_nodes(Runtime& runtime, const ClusterConfig& config) {
  const NodeSettings settings = config.settings(config.nodes.begin()->first);
  return ask_nodes(runtime, settings.cluster_id(), settings.addresses, Message<wire::Describe>(), 1s);
}

Error no_cluster_in(const ClusterFolder& folder) {
  return invalid("there is no cluster in {}.", folder.path()).with_reason("no_cluster");
}

}  // namespace shoal
