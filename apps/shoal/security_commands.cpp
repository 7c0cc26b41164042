#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/tokens.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/reports/catalog_json.hpp"
#include "runtime/security/secrets.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::initializer_list<Right> rights = {Right::read, Right::write, Right::admin};

std::vector<std::string> patterns_of(const Token& token, Right right) {
  std::vector<std::string> patterns;
  for (const Token::Grant& grant : token.grants) {
    if (grant.right == right) patterns.push_back(grant.pattern);
  }
  return patterns;
}

Json::Fields fields_of(const Token& token) {
  Json::Fields fields = {{"name", token.name}, {"created", iso_time(token.created)}};
  for (const Right right : rights) {
    const std::vector<std::string> patterns = patterns_of(token, right);
    fields.emplace_back(name_of(right), Json::array({patterns.begin(), patterns.end()}));
  }
  return fields;
}

Result<std::vector<Token>> all_tokens(Target& target) {
  SHOAL_TRY(target.expect_cluster());
  SHOAL_LET(state, target.describe());
  return read_tokens(*state.catalog);
}

/// With no content it is removed.
Result<> put_token(Target& target, const Token& token, const std::string& content) {
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(target.runtime()->random());
    auto document = out.initPutDocument();
    document.setName(token_document(token.name));
    document.setRevision(token.revision);
    document.setContent(as_data(content));
  });
  const auto put = target.run([&](Session& session) { return session.ask(change); });
  if (put || put.error().code != ErrorCode::conflict) return put ? Result<>() : put.error();
  return invalid("there is already a token {}.\nChoose another name, or revoke that one first.", token.name);
}

Result<Exit> create_token(const Arguments& arguments, Target& target) {
  Token token{.name = arguments.operands[0]};
  if (!check_users_store_name(token.name))
    return invalid("{} cannot name a token.\nUse A-Z a-z 0-9 _ - and dots.", quote(token.name));
  for (const Right right : rights) {
    const std::string flag(name_of(right));
    for (const std::string& pattern :
         arguments.has(flag) ? split(arguments.text(flag), ',') : std::vector<std::string>()) {
      if (const auto good = check_pattern(pattern); !good) return good.error().at("--" + flag);
      token.grants.push_back({right, pattern});
    }
  }
  SHOAL_TRY(target.expect_cluster());
  SHOAL_LET(text, make_token_text());
  token.sha256 = sha256_of(text);
  token.created = target.runtime()->unix_seconds();
  SHOAL_TRY(put_token(target, token, encode_token(token)));
  Json::Fields fields = fields_of(token);
  fields.emplace_back("token", text);
  arguments.has("json") ? print_json(Json::object(fields)) : print(text + "\n");
  if (token.grants.empty()) tell("it has no rights, so it shows only status and metrics. See --help.");
  return Exit::done;
}

Result<Exit> list_tokens(const Arguments& arguments, Target& target) {
  SHOAL_LET(tokens, all_tokens(target));
  std::vector<Json> items;
  Table rows = {{"NAME", "READ", "WRITE", "ADMIN", "CREATED"}};
  for (const Token& token : tokens) {
    items.push_back(Json::object(fields_of(token)));
    std::vector<std::string>& row = rows.emplace_back(1, token.name);
    for (const Right right : rights) {
      const std::string patterns = join(patterns_of(token, right), ",");
      row.push_back(patterns.empty() ? "-" : patterns);
    }
    row.push_back(iso_time(token.created));
  }
  if (arguments.has("json")) {
    print_json(Json::array(items));
  } else {
    items.empty() ? tell("there are no tokens. `shoal token create` makes one.") : print(format_table(rows));
  }
  return Exit::done;
}

Result<Exit> revoke_token(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_LET(tokens, all_tokens(target));
  const auto found = std::ranges::find(tokens, name, &Token::name);
  if (found == tokens.end()) {
    std::vector<std::string> names(tokens.size());
    std::ranges::transform(tokens, names.begin(), &Token::name);
    return invalid("there is no token {}.{}\n`shoal token list` names them all.", quote(name),
                   suggest_nearest(name, names));
  }
  SHOAL_TRY(put_token(target, *found, ""));
  arguments.has("json") ? print_json(Json::object({{"name", name}, {"revoked", true}}))
                        : print(fmt::format("Revoked {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> security_commands() {
  return {
      {"token create",
       "NAME",
       "Make a token and print it. Only its hash is kept",
       "shoal token create shop --read 'prices*' --write carts\nshoal token create ops --admin '*'",
       {{"read", "STORE,...", "May get, scan, search and query these stores and tables. NAME* is a prefix"},
        {"write", "STORE,...", "May also put, delete, push, swap and roll back"},
        {"admin", "STORE,...", "May also create, set, truncate and drop. With * it may do anything"}},
       create_token},
      {"token list", "", "List the tokens and their rights", "shoal token list", {}, list_tokens},
      {"token revoke",
       "NAME",
       "End a token, on open connections too",
       "shoal token revoke shop",
       {},
       revoke_token},
  };
}

}  // namespace shoal
