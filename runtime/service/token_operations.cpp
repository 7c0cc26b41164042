#include "runtime/service/token_operations.hpp"

#include <algorithm>
#include <shoal/cluster.hpp>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/token_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/process/runtime.hpp"
#include "runtime/security/secrets.hpp"

namespace shoal {
namespace {

void write_token_info(wire::TokenInfo::Builder out, const Token& token) {
  std::map<Right, std::vector<capnp::Text::Reader>> patterns;
  for (const Token::Grant& grant : token.grants) patterns[grant.right].emplace_back(grant.pattern);
  out.setName(token.name);
  out.setCreated(token.created);
  out.setRead(as_list(patterns[Right::read]));
  out.setWrite(as_list(patterns[Right::write]));
  out.setAdmin(as_list(patterns[Right::admin]));
}

Result<std::vector<Token::Grant>> read_grants(wire::CreateToken::Reader request) {
  std::vector<Token::Grant> grants;
  for (const auto& [right, patterns] :
       {std::pair(Right::read, request.getRead()), std::pair(Right::write, request.getWrite()),
        std::pair(Right::admin, request.getAdmin())}) {
    for (const auto pattern : patterns) {
      if (const auto good = check_pattern(as_view(pattern)); !good)
        return good.error().at(fmt::format("`{}`", name_of(right)));
      if (grants.size() == token_grants_max) return too_many_grants();
      grants.push_back({right, std::string(as_view(pattern))});
    }
  }
  return grants;
}

/// The error does not repeat it, since it may be a real secret that was only mistyped.
Result<std::string> choose_secret(std::string_view given) {
  if (given.empty()) return make_token_text();
  if (is_token_text(given)) return std::string(given);
  return invalid("`token` must be shoal_ and 64 random hex digits, in lower case.\nLeave it out to get one.");
}

/// With no content it is removed. Gives the catalog afterwards.
Result<CatalogPointer> commit_token(OperationContext& context, const Token& token, std::string_view content) {
  SHOAL_LET(reply, context.session().ask(Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(context.id());
    auto document = out.initPutDocument();
    document.setName(token_document(token.name));
    document.setRevision(token.revision);
    document.setContent(as_data(content));
  })));
  const auto state = context.session().describe(reply->getEpoch());
  if (!state) return state.error().with_outcome(Error::Outcome::applied);
  if (state->catalog->epoch >= reply->getEpoch()) return state->catalog;
  return make_error(ErrorCode::unavailable, "the change was made, but no node that has it answers")
      .with_outcome(Error::Outcome::applied);
}

bool is_same_token(const Token& one, const Token& other) {
  const auto is_same_grant = [](const Token::Grant& first, const Token::Grant& second) {
    return first.right == second.right && first.pattern == second.pattern;
  };
  return one.name == other.name && one.sha256 == other.sha256 &&
         std::ranges::equal(one.grants, other.grants, is_same_grant);
}

}  // namespace

Result<std::string> make_token_secret() {
  return make_token_text();
}

/// A secret is given out only if the catalog has its hash. A later try never replaces the token of an earlier
/// one, since it may be the one that was delayed, and the caller may hold the other's secret already.
Answer<wire::CreateToken> serve_create_token(OperationContext& context,
                                             const Message<wire::CreateToken>& request) {
  SHOAL_TRY(check_token_name(as_view(request->getName())));
  SHOAL_LET(grants, read_grants(*request));
  SHOAL_LET(secret, choose_secret(as_view(request->getToken())));
  const Token wanted{request->getName(), sha256_of(secret), context.session().runtime().unix_seconds(),
                     grants};
  auto catalog = commit_token(context, wanted, encode_token(wanted));
  const bool is_taken = !catalog && catalog.error().code == ErrorCode::conflict;
  if (is_taken) {
    SHOAL_LET(state, context.session().describe());
    catalog = state.catalog;
  }
  SHOAL_TRY(catalog);
  for (const Token& token : read_tokens(**catalog)) {
    if (!is_same_token(token, wanted)) continue;
    return Message<wire::CreateToken::Reply>::build([&](wire::CreateToken::Reply::Builder out) {
      write_token_info(out.initInfo(), token);
      out.setToken(secret);
    });
  }
  if (is_taken) {
    return invalid("there is already a token {}.\nChoose another name, or revoke that one first.",
                   wanted.name)
        .with_reason("token_exists");
  }
  return make_error(ErrorCode::failed,
                    "an earlier try made the token {}, and its secret cannot be shown again.\nRevoke it, and "
                    "make it anew. A call that gives `token` can be repeated.",
                    wanted.name)
      .with_reason("secret_not_kept")
      .with_outcome(Error::Outcome::applied);
}

Answer<wire::ListTokens> serve_list_tokens(OperationContext& context,
                                           const Message<wire::ListTokens>& /*request*/) {
  SHOAL_LET(state, context.session().describe());
  const std::vector<Token> tokens = read_tokens(*state.catalog);
  return Message<wire::ListTokens::Reply>::build(
      [&](auto out) { fill_list(out.initTokens(tokens.size()), tokens, write_token_info); });
}

Answer<wire::RevokeToken> serve_revoke_token(OperationContext& context,
                                             const Message<wire::RevokeToken>& request) {
  const std::string name(as_view(request->getName()));
  SHOAL_LET(state, context.session().describe());
  if (state.catalog->find_receipt(context.id()) == nullptr) {
    const std::vector<Token> tokens = read_tokens(*state.catalog);
    const auto found = std::ranges::find(tokens, name, &Token::name);
    if (found == tokens.end()) {
      std::vector<std::string> names(tokens.size());
      std::ranges::transform(tokens, names.begin(), &Token::name);
      return invalid("there is no token {}.{}\n`ListTokens` names them all.", quote(name),
                     suggest_nearest(name, names))
          .with_reason("unknown_token");
    }
    SHOAL_TRY(commit_token(context, *found, ""));
  }
  return Message<wire::RevokeToken::Reply>::build([&](wire::RevokeToken::Reply::Builder out) {
    out.setName(name);
    out.setRevoked(true);
  });
}

}  // namespace shoal
