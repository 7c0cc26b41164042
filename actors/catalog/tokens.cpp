#include "actors/catalog/tokens.hpp"

#include <shoal/tokens.capnp.h>

#include <algorithm>

#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat token_format{"SHOALTOK", 1, "token entry"};

void read_token(wire::Token::Reader in, Token& token) {
  token.sha256 = as_view(in.getSha256());
  token.created = in.getCreated();
  for (const auto grant : in.getGrants()) {
    if (grant.getRight() <= static_cast<std::uint8_t>(Right::admin))
      token.grants.push_back({static_cast<Right>(grant.getRight()), grant.getPattern()});
  }
}

}  // namespace

std::string_view name_of(Right right) {
  return right == Right::read ? "read" : right == Right::write ? "write" : "admin";
}

Error lacks_right(Right right, std::string_view name) {
  const bool is_cluster = name == whole_cluster;
  return make_error(
      ErrorCode::forbidden,
      "the token has no {} right to {}.\nAn admin makes one that has with `CreateToken NAME {}={}`.",
      name_of(right), is_cluster ? "the whole cluster" : quote(name), name_of(right),
      is_cluster ? "'*'" : "STORE");
}

bool matches_pattern(std::string_view pattern, std::string_view name) {
  return pattern.ends_with('*') ? name.starts_with(pattern.substr(0, pattern.size() - 1)) : pattern == name;
}

Result<> check_pattern(std::string_view pattern) {
  if (pattern == whole_cluster) return {};
  if (check_users_store_name(pattern.substr(0, pattern.size() - (pattern.ends_with('*') ? 1 : 0)))) return {};
  return invalid("{} matches no store or table.\nGive a name, the start of one and then *, or * for all.",
                 quote(pattern));
}

bool Token::allows(Right right, std::string_view store) const {
  return std::ranges::any_of(grants, [&](const Grant& grant) {
    return grant.right >= right && matches_pattern(grant.pattern, store);
  });
}

std::string token_document(std::string_view name) {
  return fmt::format("token/{}", name);
}

std::string encode_token(const Token& token) {
  const auto entry = Message<wire::Token>::build([&](wire::Token::Builder out) {
    out.setSha256(as_data(token.sha256));
    out.setCreated(token.created);
    fill_list(out.initGrants(token.grants.size()), token.grants, [](auto field, const Token::Grant& grant) {
      field.setRight(static_cast<std::uint8_t>(grant.right));
      field.setPattern(grant.pattern);
    });
  });
  return seal(token_format, *entry);
}

std::vector<Token> read_tokens(const Catalog& catalog) {
  const std::string prefix = token_document("");
  std::vector<Token> tokens;
  for (auto found = catalog.documents.lower_bound(prefix);
       found != catalog.documents.end() && found->first.starts_with(prefix); ++found) {
    Token& token = tokens.emplace_back(
        Token{.name = found->first.substr(prefix.size()), .revision = found->second.revision});
    if (const auto entry = unseal<wire::Token>(token_format, found->second.content))
      read_token(**entry, token);
  }
  return tokens;
}

}  // namespace shoal
