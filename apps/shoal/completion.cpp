#include "apps/shoal/completion.hpp"

#include <algorithm>
#include <set>

#include <shoal/text.hpp>

namespace shoal {
namespace {

bool takes_value(const std::vector<Command>& commands, const std::string& word) {
  const auto is_it = [&](const Flag& flag) { return !flag.value.empty() && word == "--" + flag.name; };
  return std::ranges::any_of(global_flags(), is_it) ||
         std::ranges::any_of(
             commands, [&](const Command& command) { return std::ranges::any_of(command.flags, is_it); });
}

std::set<std::string> candidates(const std::vector<Command>& commands,
                                 const std::vector<std::string>& operands, bool wants_flag) {
  std::set<std::string> found;
  const auto add_flags = [&](const std::vector<Flag>& flags) {
    for (const Flag& flag : flags) found.insert("--" + flag.name);
  };
  if (wants_flag) add_flags(global_flags());
  if (wants_flag && operands.empty()) found.insert("--version");
  for (const Command& command : commands) {
    const std::vector<std::string> parts = split(command.name, ' ');
    const auto [part, operand] = std::ranges::mismatch(parts, operands);
    if (wants_flag && part == parts.end()) add_flags(command.flags);
    if (!wants_flag && part != parts.end() && operand == operands.end()) found.insert(*part);
  }
  return found;
}

}  // namespace

std::string list_completions(const std::vector<Command>& commands, std::vector<std::string> words) {
  const std::string begun = words.empty() ? "" : words.back();
  if (!words.empty()) words.pop_back();
  std::vector<std::string> operands;
  bool value_is_due = false;
  for (const std::string& word : words) {
    if (word == "--") return {};
    // Bash makes three words of --flag=value.
    if (value_is_due && word == "=") continue;
    if (!value_is_due && !word.starts_with('-') && (word != "help" || !operands.empty()))
      operands.push_back(word);
    value_is_due = !value_is_due && takes_value(commands, word);
  }
  if (value_is_due) return {};
  std::string lines;
  for (const std::string& candidate : candidates(commands, operands, begun.starts_with('-'))) {
    if (candidate.starts_with(begun)) lines += candidate + "\n";
  }
  return lines;
}

}  // namespace shoal
