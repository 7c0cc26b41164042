#include "apps/shoal/help.hpp"

#include <fmt/core.h>

#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"

namespace shoal {
namespace {

std::string list_flags(std::string_view title, const std::vector<Flag>& flags) {
  if (flags.empty()) return {};
  Table rows;
  for (const Flag& flag : flags)
    rows.push_back({"", fmt::format("--{} {}", flag.name, flag.value), flag.help});
  return fmt::format("\n{}:\n{}", title, format_table(rows));
}

std::string list_example(const std::string& example) {
  return fmt::format("\nExample:\n  {}\n", join(split(example, '\n'), "\n  "));
}

}  // namespace

std::string help_text(const std::vector<Command>& commands, const Arguments& arguments) {
  const std::string global = list_flags("Flags for every command", global_flags());
  if (const Command* command = arguments.command) {
    return fmt::format("{}.\n\nUsage: shoal {} {}\n{}{}{}", command->summary, command->name,
                       command->operands, list_flags("Flags", command->flags), global,
                       list_example(command->example));
  }
  const std::string family = arguments.operands.empty() ? "" : arguments.operands.front() + " ";
  Table rows;
  std::string example;
  for (const Command& command : commands) {
    if (!command.name.starts_with(family)) continue;
    rows.push_back({"", fmt::format("{} {}", command.name, command.operands), command.summary});
    if (example.empty()) example = command.example;
  }
  return fmt::format(
      "Shoal serves the data that batch jobs compute.\n\nCommands:\n{}{}{}\n`shoal COMMAND --help` says "
      "more. "
      "`shoal --version` prints the release.\n",
      format_table(rows), global, list_example(example));
}

}  // namespace shoal
