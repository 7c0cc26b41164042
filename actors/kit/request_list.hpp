#pragma once

namespace shoal {

/// Kinds of request that may come from another process.
template <class... Requests>
struct RequestList {};

}  // namespace shoal
