#include <algorithm>
#include <shoal/advice.hpp>

namespace shoal {
namespace {

bool is_option_name(std::string_view word) {
  return !word.empty() &&
         std::ranges::all_of(word, [](char byte) { return (byte >= 'a' && byte <= 'z') || byte == '_'; });
}

std::optional<Mention> parse_mention(std::string_view text) {
  Mention mention;
  const auto take_option = [&](std::string_view word) {
    const std::size_t equals = std::min(word.find('='), word.size());
    if (!is_option_name(word.substr(0, equals))) return false;
    mention.options.emplace_back(word.substr(0, equals), word.substr(std::min(equals + 1, word.size())));
    return true;
  };
  if (take_option(text)) return mention;
  if (text.empty() || text.front() < 'A' || text.front() > 'Z') return std::nullopt;

  while (!text.empty()) {
    const std::string_view word = text.substr(0, text.find(' '));
    text.remove_prefix(std::min(word.size() + 1, text.size()));
    if (mention.operation.empty()) {
      mention.operation = word;
    } else if (word.find('=') == std::string_view::npos || !take_option(word)) {
      mention.operands.push_back(word);
    }
  }
  return mention;
}

/// Where the quote or backtick at `start` is closed, if it is on the same line.
std::optional<std::size_t> find_closing_mark(std::string_view message, std::size_t start) {
  const char mark = message[start];
  for (std::size_t place = start + 1; place < message.size() && message[place] != '\n'; ++place) {
    if (message[place] == mark) return place;
    if (mark == '"' && message[place] == '\\') ++place;
  }
  return std::nullopt;
}

}  // namespace

std::string rewrite_advice(std::string_view message,
                           const std::function<std::optional<std::string>(const Mention&)>& spell) {
  std::string rewritten;
  for (std::size_t start = 0; (start = message.find_first_of("`\"")) != std::string_view::npos;) {
    const std::size_t end = find_closing_mark(message, start).value_or(start);
    const bool is_mention = message[start] == '`' && end > start;
    const auto mention =
        is_mention ? parse_mention(message.substr(start + 1, end - start - 1)) : std::nullopt;
    const auto spelled = mention ? spell(*mention) : std::nullopt;
    rewritten += message.substr(0, spelled ? start : end + 1);
    rewritten += spelled.value_or("");
    message.remove_prefix(end + 1);
  }
  rewritten += message;
  return rewritten;
}

}  // namespace shoal
