#include "apps/shoal/own_terms.hpp"

#include <algorithm>

#include <shoal/advice.hpp>
#include <shoal/errors.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

constexpr std::pair<std::string_view, std::string_view> advice_by_reason[] = {
    {"needs_tls", "Give its ca.pem with --ca or SHOAL_CA."},
    {"needs_token", "The command takes it from SHOAL_TOKEN or --token-file."},
    {"no_cluster", "`shoal cluster start` creates one; --dir or --connect names another."},
    {"not_a_folder", "--dir names a cluster's folder."},
    {"node_folder", "Use --connect to reach that node."},
};

std::string with_dashes(std::string_view option) {
  std::string flag(option);
  std::ranges::replace(flag, '_', '-');
  return flag;
}

/// Empty if none of the flags sets that option.
std::optional<std::string> spell_flag(const std::vector<Flag>& flags, std::string_view option,
                                      std::string_view value) {
  const auto has = [&](const std::string& name) { return std::ranges::count(flags, name, &Flag::name) != 0; };
  const std::string name = with_dashes(option);
  if (value == "false" && has("no-" + name)) return "--no-" + name;
  if (!has(name)) return std::nullopt;
  return value.empty() || value == "true" ? "--" + name : fmt::format("--{} {}", name, value);
}

std::optional<std::string> spell_option(std::string_view option, std::string_view value) {
  for (const Command& command : all_commands()) {
    if (auto flag = spell_flag(command.flags, option, value)) return flag;
  }
  return spell_flag(global_flags(), option, value);
}

/// The command that carries out an operation, and any flag that chooses it. Null if there is none.
std::pair<const Command*, std::string> command_for(std::string_view operation) {
  for (const Command& command : all_commands()) {
    for (const std::string& entry : command.operations) {
      if (entry.substr(0, entry.find(' ')) == operation) return {&command, entry.substr(operation.size())};
    }
  }
  return {};
}

std::optional<std::string> spell_operation(const Mention& mention) {
  const auto [command, choice] = command_for(mention.operation);
  if (command == nullptr) return std::nullopt;
  std::string text = "`shoal " + command->name + choice;
  for (const std::string_view operand : mention.operands) text += fmt::format(" {}", operand);
  for (const auto& [option, value] : mention.options) {
    auto flag = spell_flag(command->flags, option, value);
    if (!flag) flag = spell_flag(global_flags(), option, value);
    text += ' ';
    text += flag.value_or(fmt::format("{}={}", with_dashes(option), value));
  }
  return text + '`';
}

/// For something that is missing because the whole cluster is.
Error blame_missing_cluster(const Error& error, std::string missing, std::string_view makers,
                            const Target& target) {
  if (missing.ends_with('.')) missing.pop_back();
  return error.with_message(
      fmt::format("{}, and no cluster in {}.\n{} makes both; --dir or --connect names another cluster.",
                  missing, target.folder_path(), makers));
}

}  // namespace

std::string in_own_terms(std::string_view message) {
  return rewrite_advice(message, [](const Mention& mention) {
    if (!mention.operation.empty()) return spell_operation(mention);
    return spell_option(mention.options.front().first, mention.options.front().second);
  });
}

Error with_own_advice(const Error& error, const Arguments& arguments, const Target& target) {
  constexpr std::string_view store_makers = "`shoal push` or `shoal store create`";
  constexpr std::string_view table_makers = "`shoal archive`";
  if (error.reason == "no_cluster" && !arguments.operands.empty()) {
    const std::string& operands = arguments.command->operands;
    const std::string name = quote(arguments.operands.front());
    if (operands.starts_with("STORE") || operands.starts_with("[STORE"))
      return blame_missing_cluster(error, "there is no store " + name, store_makers, target);
    if (operands.starts_with("TABLE"))
      return blame_missing_cluster(error, "there is no table " + name, table_makers, target);
  }
  if (error.code == ErrorCode::unknown_store && target.is_new_folder())
    return blame_missing_cluster(error, error.summary(), store_makers, target);
  if (error.reason == "unknown_table" && target.is_new_folder())
    return blame_missing_cluster(error, error.summary(), table_makers, target);
  for (const auto& [reason, advice] : advice_by_reason) {
    if (error.reason == reason) return error.with_message(fmt::format("{}\n{}", error.message, advice));
  }
  return error;
}

}  // namespace shoal
