#pragma once

#include "storage/forms/lookup/partition.hpp"

namespace shoal {

/// Opens one partition of a build, whatever its form. Fails with `damaged` if the files that are named with
/// `replica` are not the manifest's. `decoder` is the manifest's.
Result<std::shared_ptr<const PartitionReader>> open_partition(const std::string& folder,
                                                              const Manifest& manifest,
                                                              std::uint32_t partition, std::uint32_t replica,
                                                              std::shared_ptr<const ValueDecoder> decoder,
                                                              Opening opening = Opening::strict);

}  // namespace shoal
