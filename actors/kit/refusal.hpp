#pragma once

#include <shoal/result.hpp>

namespace shoal {

/// Whether a gateway turned the caller away, as any other node's would.
inline bool is_refusal(const Error& error) {
  return error.code == ErrorCode::unauthenticated || error.code == ErrorCode::forbidden;
}

}  // namespace shoal
