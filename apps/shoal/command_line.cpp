#include "apps/shoal/command_line.hpp"

#include <getopt.h>

#include <algorithm>
#include <shoal/json.hpp>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {
namespace {

/// Flags are read before the command is known. Where commands differ on whether one takes a value, as they do
/// on
/// --keys, the first word that is no flag or value settles it.
std::map<std::string, bool> all_flags(const std::vector<Command>& commands, int count, char** words) {
  std::map<std::string, bool> takes_value;
  const auto add = [&](const std::vector<Flag>& flags) {
    for (const Flag& flag : flags) takes_value[flag.name] = !flag.value.empty();
  };
  add(global_flags());
  for (const Command& command : commands) add(command.flags);
  int first = 1;
  while (first < count && words[first][0] == '-') {
    const std::string word = words[first];
    const auto flag = word.starts_with("--") ? takes_value.find(word.substr(2)) : takes_value.end();
    first += flag != takes_value.end() && flag->second ? 2 : 1;
  }
  for (const Command& command : commands) {
    if (first < count && command.name.substr(0, command.name.find(' ')) == words[first]) add(command.flags);
  }
  return takes_value;
}

std::vector<std::string> flags_of(const Command& command) {
  std::vector<std::string> names;
  for (const auto* flags : {&command.flags, &global_flags()}) {
    for (const Flag& flag : *flags) names.push_back("--" + flag.name);
  }
  return names;
}

}  // namespace

const std::vector<Flag>& global_flags() {
  static const std::vector<Flag> flags = {
      {"dir", "PATH", "The cluster's folder (SHOAL_DIR; by default ./shoal-data)"},
      {"connect", "HOST:PORT,...", "A running cluster, by any of its addresses (SHOAL_CONNECT)"},
      {"ca", "FILE", "The cluster's ca.pem, to connect with TLS (SHOAL_CA)"},
      {"token-file", "FILE", "Has the token to show (or SHOAL_TOKEN has the token itself)"},
      {"certificate", "FILE", "A node's node-ID.pem, which has every right and needs no token"},
      {"zone", "NAME", "Read from the replicas nearest this zone"},
      {"timeout", "TIME", "For each request; by default 10s"},
      {"json", "", "Print JSON"},
      {"help", "", "Print help, with an example"},
  };
  return flags;
}

std::vector<Flag> joined(std::vector<Flag> first, const std::vector<Flag>& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Result<Arguments> Arguments::parse(const std::vector<Command>& commands, int count, char** words) {
  Arguments arguments;
  SHOAL_TRY(arguments.read_words(commands, count, words));
  if (!arguments.operands.empty() && arguments.operands.front() == "help") {
    arguments.operands.erase(arguments.operands.begin());
    arguments.values_["help"];
  }
  SHOAL_TRY(arguments.find_command(commands));
  if (!arguments.has("help")) SHOAL_TRY(arguments.check_against_command());
  return arguments;
}

Result<> Arguments::read_words(const std::vector<Command>& commands, int count, char** words) {
  const std::map<std::string, bool> flags = all_flags(commands, count, words);
  std::vector<option> options;
  options.reserve(flags.size() + 1);
  for (const auto& [name, takes_value] : flags)
    options.push_back({name.c_str(), takes_value ? required_argument : no_argument, nullptr, 0});
  options.push_back({});

  for (int index = 0;;) {
    const std::string word = optind < count ? words[std::max(optind, 1)] : "";
    const std::string typed = word.substr(0, word.find('='));
    // No flag starts with a digit, so this is a negative number.
    if (optind > 0 && word.size() > 1 && word[0] == '-' && word[1] >= '0' && word[1] <= '9') {
      operands.emplace_back(words[optind++]);
      continue;
    }
    // The leading dash has operands returned in order, as 1, whatever POSIXLY_CORRECT says.
    const int found = getopt_long(count, words, "-:h", options.data(), &index);
    if (found == -1) break;
    // A shortened flag is refused, since a later release may add another that begins the same way.
    const bool is_known = word.starts_with("--") && flags.contains(typed.substr(2));
    if (found == 1) {
      operands.emplace_back(optarg);
    } else if (word == "-h") {
      values_["help"];
    } else if (!is_known) {
      unknown_flag_ = unknown_flag_.empty() ? typed : unknown_flag_;
    } else if (found != 0 || (optarg != nullptr && *optarg == '\0')) {
      return invalid("{} {}", typed, flags.at(typed.substr(2)) ? "needs a value" : "takes no value");
    } else if (const std::string value = optarg != nullptr ? optarg : "";
               values_.emplace(typed.substr(2), value).first->second != value) {
      return invalid("{} is given twice, with different values", typed);
    }
  }
  operands.insert(operands.end(), words + optind, words + count);
  return {};
}

Result<> Arguments::find_command(const std::vector<Command>& commands) {
  if (operands.empty() && !unknown_flag_.empty() && !has("help")) {
    return invalid("there is no flag {}.{}\n`shoal --help` lists the commands.", quote(unknown_flag_),
                   suggest_nearest(unknown_flag_, {"--help", "--version"}));
  }
  if (operands.empty())
    return has("help") ? Result<>() : invalid("no command was given.\n`shoal --help` lists them.");
  std::vector<std::string> names;
  std::vector<std::string> in_family;
  // For a command that was typed without its family, as in `shoal status`.
  std::vector<std::string> meant;
  for (const Command& candidate : commands) {
    const std::vector<std::string> parts = split(candidate.name, ' ');
    if (parts.size() <= operands.size() && std::equal(parts.begin(), parts.end(), operands.begin())) {
      command = &candidate;
      operands.erase(operands.begin(), operands.begin() + static_cast<std::ptrdiff_t>(parts.size()));
      return {};
    }
    if (names.empty() || names.back() != parts.front()) names.push_back(parts.front());
    if (parts.front() == operands.front()) in_family.push_back(parts.back());
    if (parts.back() == operands.front()) meant.push_back(candidate.name);
  }
  if (in_family.empty()) {
    return invalid("there is no command {}.{}\n`shoal --help` lists them.", quote(operands[0]),
                   suggest_nearest(operands[0], meant.empty() ? names : meant));
  }
  if (operands.size() == 1) {
    return has("help") ? Result<>()
                       : invalid("`shoal {}` needs one of: {}", operands[0], join(in_family, ", "));
  }
  return invalid("`shoal {}` has no command {}.{}\nIt has: {}", operands[0], quote(operands[1]),
                 suggest_nearest(operands[1], in_family), join(in_family, ", "));
}

Result<> Arguments::check_against_command() const {
  const std::vector<std::string> allowed = flags_of(*command);
  std::string stray = unknown_flag_;
  for (const auto& [name, value] : values_) {
    if (stray.empty() && std::ranges::count(allowed, "--" + name) == 0) stray = "--" + name;
  }
  if (!stray.empty()) {
    return invalid(
        "`shoal {}` has no flag {}.{}\n`shoal {} --help` lists them. Put -- before a key that starts with a "
        "dash.",
        command->name, quote(stray), suggest_nearest(stray, allowed), command->name);
  }
  const std::vector<std::string> names =
      command->operands.empty() ? std::vector<std::string>() : split(command->operands, ' ');
  const std::size_t required =
      std::ranges::count_if(names, [](const std::string& name) { return name[0] != '['; });
  const std::string usage = fmt::format("Usage: shoal {} {}", command->name, command->operands);
  if (operands.size() < required)
    return invalid("{} is missing.\n{}", split(names[operands.size()], '.').front(), usage);
  if (operands.size() > names.size() && command->operands.find("...") == std::string::npos) {
    return invalid("{} is one word too many.\n{}", quote(operands[names.size()]), usage);
  }
  return {};
}

std::string Arguments::text(const std::string& flag) const {
  return has(flag) ? values_.at(flag) : std::string();
}

Result<std::optional<std::uint64_t>> Arguments::number(const std::string& flag, std::uint64_t min,
                                                       std::uint64_t max) const {
  if (!has(flag)) return std::optional<std::uint64_t>();
  SHOAL_LET(value, parse_number("--" + flag, text(flag), min, max));
  return std::optional(value);
}

Result<std::optional<std::uint64_t>> Arguments::size(const std::string& flag) const {
  if (!has(flag)) return std::optional<std::uint64_t>();
  const auto bytes = parse_size(text(flag));
  if (!bytes) return bytes.error().at("--" + flag);
  return std::optional(*bytes);
}

Result<> Arguments::fill(capnp::DynamicStruct::Builder request) const {
  constexpr std::string_view negation = "no-";
  for (const Flag& flag : command->flags) {
    if (!has(flag.name)) continue;
    Result<> set;
    if (has_option(request.getSchema(), flag.name)) {
      set = set_option(request, flag.name, text(flag.name));
    } else if (flag.name.starts_with(negation) &&
               has_option(request.getSchema(), flag.name.substr(negation.size()))) {
      set = set_option(request, flag.name.substr(negation.size()), "false");
    }
    if (!set) return set.error().at("--" + flag.name);
  }
  return {};
}

Result<std::uint64_t> parse_number(const std::string& what, const std::string& text, std::uint64_t min,
                                   std::uint64_t max) {
  const auto value = parse_count(text);
  if (value && *value >= min && *value <= max) return *value;
  if (max > 1'000'000) return invalid("{} must be a whole number from {} up, not {}", what, min, quote(text));
  return invalid("{} must be a whole number from {} to {}, not {}", what, min, max, quote(text));
}

}  // namespace shoal
