#include "actors/catalog/token_rules.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/tokens.hpp"

namespace shoal {
namespace {

constexpr std::size_t token_hash_bytes = 32;

}  // namespace

Error too_many_grants() {
  return make_error(ErrorCode::too_large,
                    "a token names at most {} stores and tables.\nUse a prefix, as in NAME*.",
                    token_grants_max);
}

Result<> check_token_name(std::string_view name) {
  if (check_users_store_name(name)) return {};
  return invalid("{} cannot name a token.\nUse A-Z a-z 0-9 _ - and dots.", quote(name));
}

Result<> check_token_document(const Catalog& catalog, std::string_view document) {
  const std::string prefix = token_document("");
  if (!document.starts_with(prefix) || !catalog.documents.contains(document)) return {};
  const std::string name(document.substr(prefix.size()));
  SHOAL_TRY(check_token_name(name));
  const std::vector<Token> tokens = read_tokens(catalog);
  const Token& token = *std::ranges::find(tokens, name, &Token::name);
  if (token.sha256.size() != token_hash_bytes)
    return invalid("the entry of the token {} is malformed", name).with_reason("malformed_document");
  if (token.grants.size() > token_grants_max) return too_many_grants();
  for (const Token::Grant& grant : token.grants) SHOAL_TRY(check_pattern(grant.pattern));
  // Revoking one of the two would leave the secret working.
  if (std::ranges::count(tokens, token.sha256, &Token::sha256) == 1) return {};
  return invalid("another token has the same secret as {}.\nMake a new secret.", name)
      .with_reason("secret_in_use");
}

}  // namespace shoal
