#include <shoal/errors.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/search_request.hpp"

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

void print_page(wire::Search::Reply::Reader page, bool as_json) {
  for (const std::uint64_t offset : page.getOffsets())
    as_json ? print_json(Json::object({{"offset", offset}})) : print(fmt::format("{}\n", offset));
  const auto keys = page.getKeys();
  const auto values = page.getValues();
  for (unsigned index = 0; index < keys.size(); ++index) {
    const auto value = index < values.size() ? std::optional(as_view(values[index])) : std::nullopt;
    if (as_json) {
      print_match_json(as_view(keys[index]), value);
    } else {
      print(value.value_or(as_view(keys[index])));
      print("\n");
    }
  }
}

Result<Exit> search(const Arguments& arguments, Target& target) {
  SHOAL_LET(query, parse_query(arguments));
  SHOAL_LET(limit, arguments.number("limit", 1, any_number));
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  SHOAL_TRY(target.expect_store(arguments.operands[0]));
  SearchRequest request{arguments.operands[0], query, wire::Search::Want::KEYS, limit.value_or(0),
                        version.value_or(0)};
  if (arguments.has("records")) request.want = wire::Search::Want::RECORDS;
  if (arguments.has("count")) request.want = wire::Search::Want::COUNT;
  const auto ask = [&](const auto& page) {
    return target.run([&](Session& session) { return session.ask(page); });
  };
  SHOAL_LET(count, request.run(ask, [&](wire::Search::Reply::Reader page) {
    print_page(page, arguments.has("json"));
    return flush_output();
  }));
  if (arguments.has("count"))
    arguments.has("json") ? print_json(Json::object({{"count", count}})) : print(fmt::format("{}\n", count));
  return count > 0 ? Exit::done : Exit::not_found;
}

Result<Exit> extract(const Arguments& arguments, Target& target) {
  SHOAL_LET(offset, parse_number("OFFSET", arguments.operands[1], 0, any_number));
  SHOAL_LET(length, parse_number("LENGTH", arguments.operands[2], 0, any_number));
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  SHOAL_TRY(target.expect_store(arguments.operands[0]));
  const ExtractRequest request{arguments.operands[0], offset, length, version.value_or(0)};
  const auto ask = [&](const auto& piece) {
    return target.run([&](Session& session) { return session.ask(piece); });
  };
  SHOAL_TRY(request.run(ask, [&](std::string_view bytes) {
    arguments.has("json") ? print_excerpt_json(offset, bytes) : print(bytes);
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
       search},
      {"extract",
       "STORE OFFSET LENGTH",
       "Print a range of a flat store's bytes",
       "shoal push log server.log --format flat --searchable\nshoal extract log 1024 80",
       {version},
       extract},
  };
}

}  // namespace shoal
