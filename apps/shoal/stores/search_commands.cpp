#include <shoal/errors.hpp>
#include <shoal/lines.hpp>
#include <shoal/store_view.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<Query> parse_query(const Arguments& arguments) {
  Query query{arguments.operands[1], arguments.text("field"), Query::Match::contains,
              arguments.has("ignore-case")};
  if (arguments.has("field") && query.field.empty())
    return invalid("--field is empty.\nName a field, or leave it out to search them all.");
  for (const auto& [flag, match] :
       {std::pair("exact", Query::Match::exact), std::pair("prefix", Query::Match::prefix),
        std::pair("regex", Query::Match::regex)}) {
    if (!arguments.has(flag)) continue;
    if (query.match != Query::Match::contains)
      return invalid(
          "--exact, --prefix and --regex exclude each other.\nIn an expression, ^ and $ are a field's ends.");
    query.match = match;
  }
  return query;
}

Result<StoreView> open_for_search(const Arguments& arguments, Target& target) {
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  return StoreView::open(target.steps(), arguments.operands[0],
                         {.version = version.value_or(0), .trusts_catalog = true});
}

void print_matches(wire::Search::Reply::Reader page, bool as_json) {
  for (const std::uint64_t offset : page.getOffsets())
    print(as_json ? fmt::format("{{\"offset\":{}}}\n", offset) : fmt::format("{}\n", offset));
  const auto keys = page.getKeys();
  const auto values = page.getValues();
  std::string line;
  for (unsigned index = 0; index < keys.size(); ++index) {
    const auto value = index < values.size() ? std::optional(as_view(values[index])) : std::nullopt;
    if (as_json) {
      line.clear();
      add_match_json(line, as_view(keys[index]), value);
      print(line);
    } else {
      print(value.value_or(as_view(keys[index])));
      print("\n");
    }
  }
}

Result<Exit> run_search(const Arguments& arguments, Target& target) {
  SHOAL_LET(query, parse_query(arguments));
  SHOAL_LET(limit, arguments.number("limit", 1, any_number));
  SHOAL_LET(store, open_for_search(arguments, target));
  auto want = arguments.has("records") ? wire::Search::Want::RECORDS : wire::Search::Want::KEYS;
  if (arguments.has("count")) want = wire::Search::Want::COUNT;
  SHOAL_LET(count, store.search(query, want, limit.value_or(0), [&](wire::Search::Reply::Reader page) {
    print_matches(page, arguments.has("json"));
    return flush_output();
  }));
  if (arguments.has("count"))
    print(arguments.has("json") ? fmt::format("{{\"count\":{}}}\n", count) : fmt::format("{}\n", count));
  return count > 0 ? Exit::done : Exit::not_found;
}

Result<Exit> run_extract(const Arguments& arguments, Target& target) {
  SHOAL_LET(offset, parse_number("OFFSET", arguments.operands[1], 0, any_number));
  SHOAL_LET(length, parse_number("LENGTH", arguments.operands[2], 0, any_number));
  SHOAL_LET(store, open_for_search(arguments, target));
  SHOAL_TRY(store.extract(offset, length, [&](std::string_view bytes) {
    std::string line;
    if (arguments.has("json")) add_excerpt_json(line, offset, bytes);
    print(arguments.has("json") ? line : bytes);
    offset += bytes.size();
    return flush_output();
  }));
  return Exit::done;
}

}  // namespace

std::vector<Command> search_commands() {
  const Flag version{"version", "N", "Read this kept version, in place of the live one"};
  return {
      {"search",
       "STORE TEXT",
       "Print the key of each record that has the text; in a flat store, each offset",
       "shoal push vendors oui.csv --key Assignment --on-duplicate last --searchable\n"
       "shoal search vendors Cisco --field 'Organization Name'",
       {{"field", "NAME", "Look only in this column or member"},
        {"exact", "", "A whole field must be the text"},
        {"prefix", "", "A field must start with the text"},
        {"regex", "", "The text is a regular expression, in RE2's syntax"},
        {"ignore-case", "", "Match letters in any case"},
        {"count", "", "Print only how many lines there would be"},
        {"records", "", "Print values in place of keys"},
        {"limit", "N", "Stop after so many"},
        version},
       run_search,
       {"Search"}},
      {"extract",
       "STORE OFFSET LENGTH",
       "Print a range of a flat store's bytes",
       "shoal push log server.log --format flat --searchable\nshoal extract log 1024 80",
       {version},
       run_extract,
       {"Extract"}},
  };
}

}  // namespace shoal
