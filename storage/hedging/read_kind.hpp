#pragma once

namespace shoal {

/// Requests whose times are not comparable, so that each is late by a measure of its own.
enum class ReadKind { lookup, search, page };

}  // namespace shoal
