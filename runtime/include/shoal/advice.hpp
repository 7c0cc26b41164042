#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace shoal {

/// What a message or a notice names in backticks: an option, as in `force` or `on_duplicate=last`, or an
/// operation, as in `RemoveNode 3 force=true`. The views are into the message.
struct Mention {
  /// Empty for an option by itself.
  std::string_view operation;
  /// Such as the store's name.
  std::vector<std::string_view> operands;
  /// Each name, with its value or with nothing.
  std::vector<std::pair<std::string_view, std::string_view>> options;
};

/// Puts a message's advice in one interface's own terms. Each mention, with its backticks, is replaced by
/// what `spell` gives, or is kept if that is empty. Users' text, which is in double quotes, is left alone.
std::string rewrite_advice(std::string_view message,
                           const std::function<std::optional<std::string>(const Mention&)>& spell);

}  // namespace shoal
