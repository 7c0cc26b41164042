#include "tests/storage/forms/search/random_data.hpp"

#include <fmt/core.h>
#include <re2/re2.h>

#include <algorithm>
#include <functional>
#include <memory>

#include <shoal/errors.hpp>

namespace shoal::testing {
namespace {

struct Letter {
  std::string_view text;
  /// As JSON spells it plainly, in ASCII, and in a way that is neither.
  std::string_view spellings[3];
};

constexpr Letter letters[] = {
    {"a", {"a", "a", "a"}},
    {"a", {"a", "a", "\\u0061"}},
    {"b", {"b", "b", "b"}},
    {"A", {"A", "A", "A"}},
    {"k", {"k", "k", "k"}},
    {"\u212a", {"\u212a", "\\u212a", "\\u212A"}},
    {"ж", {"ж", "\\u0436", "ж"}},
    {"Ж", {"Ж", "\\u0416", "Ж"}},
    {"北", {"北", "\\u5317", "北"}},
    {"\U0001f41f", {"\U0001f41f", "\\ud83d\\udc1f", "\\uD83D\\uDC1F"}},
    {"\"", {"\\\"", "\\\"", "\\\""}},
    {"/", {"/", "/", "\\/"}},
    {"\n", {"\\n", "\\n", "\\u000a"}},
    {{"\0", 1}, {"\\u0000", "\\u0000", "\\u0000"}},
    {"\1", {"\\u0001", "\\u0001", "\\u0001"}},
    {"1", {"1", "1", "1"}},
};

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

std::string folded(const std::string& text) {
  std::string result = replaced(replaced(text, "\u212a", "k"), "Ж", "ж");
  for (char& letter : result)
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter + 32) : letter;
  return result;
}

std::function<bool(const ModelRecord&)> predicate_of(const Query& query) {
  std::shared_ptr<RE2> regex;
  if (query.match == Query::Match::regex)
    regex = std::make_shared<RE2>((query.ignore_case ? "(?i)" : "") + query.text);
  const std::string text = query.ignore_case ? folded(query.text) : query.text;
  return [=, wanted = folded(query.field)](const ModelRecord& record) {
    for (const auto& [name, field] : record.fields) {
      if (!wanted.empty() && name != wanted && !name.starts_with(wanted + ".")) continue;
      const std::string content = query.ignore_case && !regex ? folded(field) : field;
      if (regex ? RE2::PartialMatch(content, *regex) : content == text) return true;
      if (query.match == Query::Match::prefix && content.starts_with(text)) return true;
      if (query.match == Query::Match::contains && content.find(text) != std::string::npos) return true;
    }
    return false;
  };
}

}  // namespace

bool ModelRecord::matches(const Query& query) const {
  return predicate_of(query)(*this);
}

std::set<std::string> scan_model(const Model& model, const Query& query) {
  const auto matches = predicate_of(query);
  std::set<std::string> keys;
  for (const auto& [key, record] : model) {
    if (matches(record)) keys.insert(key);
  }
  return keys;
}

std::string RandomData::bytes(std::size_t count, unsigned alphabet) {
  std::string text(count, '\0');
  for (char& byte : text) byte = static_cast<char>(below(alphabet));
  return text;
}

std::string RandomData::words(std::size_t letters_max) {
  std::string text;
  for (std::size_t left = below(letters_max + 1); left > 0; --left)
    text += letters[below(std::size(letters))].text;
  return text;
}

ModelRecord RandomData::record() {
  ModelRecord record;
  if (below(10) == 0) {
    record.value = below(2) == 0 ? bytes(below(40)) : (below(2) == 0 ? "{\"name\":\"" : "") + words(12);
    record.fields = {{"", record.value}};
    return record;
  }
  const std::size_t style = below(12) / 5;
  const auto text = [&](const std::string& name) {
    std::string& content = record.fields.emplace_back(name, "").second;
    std::string spelling;
    for (std::size_t left = below(below(50) == 0 ? 400 : 7); left > 0; --left) {
      const Letter& letter = letters[below(std::size(letters))];
      content += letter.text;
      spelling += letter.spellings[style];
    }
    return '"' + spelling + '"';
  };
  record.value = "{\"name\":" + text("name");
  if (below(2) == 0) record.value += ", \"city\" : " + text("city");
  if (below(4) == 0) record.value += ",\"none\":null,\"empty\":[{}]";
  if (below(3) == 0) {
    const std::string number = fmt::format("-{}.10e1", below(20));
    record.fields.emplace_back("more.number", number);
    record.value += ",\"more\":{\"number\":" + number + ",\"list\":[" + text("more.list");
    record.value += "," + text("more.list") + "]}";
  }
  record.value += "}";
  return record;
}

Query RandomData::query() {
  constexpr const char* fields[] = {"", "", "", "name", "CITY", "more", "more.list", "nowhere"};
  constexpr const char* expressions[] = {"^ab",     "a.b",    "(ab|ж+)k$",     "[ab]{3}",
                                         "北(a|)b", "^$",     "Ж.*\\x{1f41f}", "a?",
                                         "\\d\\.1", "(?i)KA", "b(|k|1a)A",     "(a|b)(k|/)1|北北"};
  Query query{words(3), fields[below(std::size(fields))], static_cast<Query::Match>(below(4)), below(3) == 0};
  if (query.match == Query::Match::regex) query.text = expressions[below(std::size(expressions))];
  if (query.match == Query::Match::contains && !query.ignore_case && below(4) == 0) query.text = bytes(1);
  return query;
}

std::string describe(const Query& query) {
  return fmt::format("{} in {}, match {}, ignore case {}", quote(query.text), quote(query.field),
                     static_cast<int>(query.match), query.ignore_case);
}

}  // namespace shoal::testing
