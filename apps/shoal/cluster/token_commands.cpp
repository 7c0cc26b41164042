#include <shoal/access.capnp.h>

#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

std::string patterns_or_dash(capnp::List<capnp::Text>::Reader patterns) {
  std::string text;
  for (const auto pattern : patterns) text += fmt::format("{}{}", text.empty() ? "" : ",", as_view(pattern));
  return text.empty() ? "-" : text;
}

Result<Exit> run_create_token(const Arguments& arguments, Target& target) {
  // With a secret of its own, the call can go to another node if its reply is lost.
  SHOAL_LET(secret, make_token_secret());
  SHOAL_LET(request, arguments.request<wire::CreateToken>([&](auto out) {
    out.setName(arguments.operands[0]);
    out.setToken(secret);
  }));
  SHOAL_LET(reply, tell_if_unchanged(target.call(request)));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("{}\n", as_view(reply->getToken())));
  if (request->getRead().size() + request->getWrite().size() + request->getAdmin().size() == 0)
    tell("it has no rights, so it shows only status and metrics. See --help.");
  return Exit::done;
}

Result<Exit> run_list_tokens(const Arguments& arguments, Target& target) {
  SHOAL_LET(reply, target.call(Message<wire::ListTokens>()));
  Table rows = {{"NAME", "READ", "WRITE", "ADMIN", "CREATED"}};
  for (const auto token : reply->getTokens()) {
    rows.push_back({token.getName(), patterns_or_dash(token.getRead()), patterns_or_dash(token.getWrite()),
                    patterns_or_dash(token.getAdmin()), iso_time(token.getCreated())});
  }
  if (arguments.has("json")) {
    print_reply(*reply);
  } else if (reply->getTokens().size() == 0) {
    tell("there are no tokens. `shoal token create` makes one.");
  } else {
    print(format_table(rows));
  }
  return Exit::done;
}

Result<Exit> run_revoke_token(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_LET(reply, tell_if_unchanged(
                       target.call(Message<wire::RevokeToken>::build([&](auto out) { out.setName(name); }))));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("Revoked {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> token_commands() {
  return {
      {"token create",
       "NAME",
       "Make a token and print it. Only its hash is kept",
       "shoal token create shop --read 'prices*' --write carts\nshoal token create ops --admin '*'",
       {{"read", "STORE,...", "May get, scan, search and query these stores and tables. NAME* is a prefix"},
        {"write", "STORE,...", "May also put, delete, push, swap and roll back"},
        {"admin", "STORE,...", "May also create, set, truncate and drop. With * it may do anything"}},
       run_create_token,
       {"CreateToken"}},
      {"token list",
       "",
       "List the tokens and their rights",
       "shoal token list",
       {},
       run_list_tokens,
       {"ListTokens"}},
      {"token revoke",
       "NAME",
       "End a token, on open connections too",
       "shoal token revoke shop",
       {},
       run_revoke_token,
       {"RevokeToken"}},
  };
}

}  // namespace shoal
