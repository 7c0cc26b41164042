#pragma once

#include "actors/versions/version_copy.hpp"

namespace shoal {

/// Gives up the lost records of one version, in the partitions that this node is the first replica of, and
/// says what they were. `forms` are all that the version has, and they are left with the same records.
Task<Result<std::vector<std::string>>> accept_version_loss(CopyShop& shop, std::string store,
                                                           std::vector<std::shared_ptr<VersionCopy>> forms);

}  // namespace shoal
