#pragma once

#include <shoal/extensions.hpp>

namespace shoal {

// The built-in transforms, which docs/reference/writes.md describes. JSON that they do not change keeps its
// bytes.

Result<std::string> append_to_list(std::optional<std::string_view> stored, std::string_view element);
Result<std::string> take_sublist(std::optional<std::string_view> stored, std::string_view range);
Result<std::string> project_fields(std::optional<std::string_view> stored, std::string_view names);
Result<std::string> merge_patch(std::optional<std::string_view> stored, std::string_view patch);
Result<std::string> increment(std::optional<std::string_view> stored, std::string_view amount);

/// Calls anybody's transform. Whatever goes wrong in it is `invalid`, or `too_large` for its result.
Result<std::string> run_transform(const TransformFunction& transform, std::optional<std::string_view> stored,
                                  std::string_view argument);

}  // namespace shoal
