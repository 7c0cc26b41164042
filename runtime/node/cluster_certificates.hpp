#pragma once

#include "runtime/node/config.hpp"

namespace shoal {

/// Makes the CA if the configuration's `tls` folder has none, and a certificate for each node whose own is
/// missing or lacks a name, or with `renews` for all. Gives the files that it wrote.
Result<std::vector<std::string>> issue_certificates(const ClusterConfig& config, bool renews);

}  // namespace shoal
