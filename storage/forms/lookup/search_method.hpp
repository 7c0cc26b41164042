#pragma once

namespace shoal {

/// How a chunk's sorted index is searched. All give the same answers from the same files.
enum class SearchMethod {
  binary,
  interpolation,
  /// Starts from a small directory on the top bits of the hash. The fastest, warm or cold.
  directory,
};

}  // namespace shoal
