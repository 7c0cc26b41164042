#pragma once

#include <span>

#include "storage/forms/lookup/manifest.hpp"

namespace shoal {

/// Makes a file from copies of it that are damaged in different places, whatever its format. Gives false if
/// it finds no way, and then `path` is not written. Every copy must have the expected size. Blocks.
///
/// Where the copies agree they are believed. Each stretch where they differ is a choice among them, and
/// choices are tried, the likeliest first, until the whole has the expected checksum. The tries are bounded,
/// so two copies with more than about twelve such stretches are beyond it unless the damage is zeros.
Result<bool> splice_copies(std::span<const std::string> copies, FileSummary expected,
                           const std::string& path);

}  // namespace shoal
