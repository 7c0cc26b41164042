#include "runtime/client/client_runtime.hpp"

#include <shoal/errors.hpp>
#include "runtime/security/certificates.hpp"
#include "storage/base/file.hpp"

namespace shoal {

Result<std::shared_ptr<Runtime>> make_client_runtime(const ClientOptions& options) {
  const std::string& certificate = options.certificate_file;
  const std::string ca = options.ca_file.empty() && !certificate.empty()
                             ? CertificateFolder(parent_path(absolute_path(certificate))).ca_file()
                             : options.ca_file;
  SHOAL_LET(identity, load_identity(ca, certificate, certificate.empty() ? options.token : ""));
  auto runtime = std::make_shared<Runtime>(options.system);
  runtime->set_identity(identity);
  return runtime;
}

}  // namespace shoal
