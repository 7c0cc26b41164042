#include "runtime/node/cluster_certificates.hpp"

#include <algorithm>
#include <shoal/cluster.hpp>

#include <shoal/errors.hpp>
#include "runtime/security/certificates.hpp"
#include "runtime/security/tls.hpp"
#include "runtime/transport/address.hpp"
#include "storage/base/file.hpp"

namespace shoal {

Result<std::vector<std::string>> issue_certificates(const ClusterConfig& config, bool renews) {
  const CertificateFolder folder(config.tls_folder());
  std::vector<std::string> written;
  SHOAL_LET(is_new, folder.create_ca(config.cluster));
  if (is_new) written = {folder.ca_file(), folder.ca_key_file()};
  for (const auto& [id, member] : config.nodes) {
    std::set<std::string> hosts(config.tls_names.begin(), config.tls_names.end());
    for (const std::string& text : {member.address, member.redis, member.http}) {
      if (const auto address = Address::parse(text)) hosts.insert(address->host);
    }
    // One that cannot be loaded is left for the node to complain of, since it may be the user's own.
    const auto had = TlsContext::load(folder.ca_file(), folder.node_file(id));
    const bool lacks_name =
        had && !std::ranges::all_of(hosts, [&](const auto& host) { return (*had)->names_host(host); });
    if (!is_new && !renews && !lacks_name && path_exists(folder.node_file(id))) continue;
    SHOAL_TRY(folder.issue(id, hosts));
    written.push_back(folder.node_file(id));
  }
  return written;
}

Result<Message<wire::CreatedCertificates>> create_certificates(const std::string& config_file, bool renew) {
  SHOAL_LET(config, ClusterConfig::read(config_file));
  if (config.tls.empty()) {
    return invalid("{} names no folder for certificates.\nAdd tls = \"tls\" above its first [[nodes]].",
                   config.path);
  }
  SHOAL_LET(written, issue_certificates(config, renew));
  return Message<wire::CreatedCertificates>::build([&](wire::CreatedCertificates::Builder out) {
    auto files = out.initWritten(written.size());
    for (unsigned index = 0; index < written.size(); ++index) files.set(index, written[index]);
  });
}

}  // namespace shoal
