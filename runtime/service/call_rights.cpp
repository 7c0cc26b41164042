#include "runtime/service/call_rights.hpp"

#include "actors/catalog/catalog.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {

Result<> check_right(const Token& token, Right right, std::string_view name) {
  // Those hold tables, which only an admin of the cluster changes.
  if (right != Right::read && is_hidden_store(name)) return check_right(token, Right::admin, whole_cluster);
  return token.allows(right, name) ? Result<>() : lacks_right(right, name);
}

Result<> check_permission(const Token& token, const Operation& operation, std::string_view subject) {
  const Permission& permission = operation.permission;
  switch (permission.scope) {
    case Permission::Scope::any_token:
      return {};
    case Permission::Scope::store:
    case Permission::Scope::table:
      if (subject.empty()) return check_right(token, Right::admin, whole_cluster);
      return check_right(token, permission.right, subject);
    case Permission::Scope::cluster:
      break;
  }
  return check_right(token, permission.right, whole_cluster);
}

bool may_act_for(const CallerToken& caller, const CallerToken& maker) {
  return !caller || (maker && maker->sha256 == caller->sha256);
}

Message<wire::AdmittedCall> make_admitted_call(wire::Call::Reader call, const Token* token,
                                               bool is_forwarded) {
  return Message<wire::AdmittedCall>::build([&](wire::AdmittedCall::Builder out) {
    out.setCall(call);
    out.setForwarded(is_forwarded);
    if (token == nullptr) return;
    out.setTokenName(token->name);
    auto entry = out.initToken();
    entry.setSha256(as_data(token->sha256));
    fill_list(entry.initGrants(token->grants.size()), token->grants,
              [](auto field, const Token::Grant& grant) {
                field.setRight(static_cast<std::uint8_t>(grant.right));
                field.setPattern(grant.pattern);
              });
  });
}

CallerToken read_caller(wire::AdmittedCall::Reader admitted) {
  if (!admitted.hasToken()) return nullptr;
  const auto token = std::make_shared<Token>();
  token->name = as_view(admitted.getTokenName());
  token->sha256 = as_view(admitted.getToken().getSha256());
  for (const auto grant : admitted.getToken().getGrants()) {
    if (grant.getRight() <= static_cast<std::uint8_t>(Right::admin))
      token->grants.push_back({static_cast<Right>(grant.getRight()), grant.getPattern()});
  }
  return token;
}

}  // namespace shoal
