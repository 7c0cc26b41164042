#pragma once

#include "runtime/service/operation_context.hpp"

namespace shoal {

/// Commits a swap to `version`, or a rollback if that is 0, and gives the version that is then live. One that
/// is in history is first brought back, for as long as that takes. With `force`, it goes live even if writes
/// that would show on it may have been reclaimed.
Result<std::uint64_t> change_live_version(OperationContext& context, const std::string& store,
                                          std::uint64_t version, bool force);

}  // namespace shoal
