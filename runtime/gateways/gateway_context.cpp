#include "runtime/gateways/gateway_context.hpp"

#include <shoal/client.capnp.h>
#include <shoal/consensus.capnp.h>
#include <shoal/search.capnp.h>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/catalog/rebalance_rules.hpp"
#include "runtime/gateways/permissions.hpp"
#include "runtime/security/secrets.hpp"
#include "runtime/service/call_rights.hpp"

namespace shoal {
namespace {

Error has_no_catalog() {
  return {ErrorCode::unavailable, "the node is starting or stopping, and cannot check tokens"};
}

}  // namespace

Error too_many_requests() {
  return {ErrorCode::busy, "the node's memory for requests is full. Try again, or send less at once."};
}

Error too_many_unread_replies() {
  return {ErrorCode::busy, "the node's memory for replies is full of ones that are waiting to be read"};
}

CatalogPointer GatewayContext::catalog() const {
  const std::lock_guard lock(mutex_);
  return is_shut_ ? nullptr : node_.catalog.get();
}

void GatewayContext::shut() {
  group_.stop();
  group_.join();
  const std::lock_guard lock(mutex_);
  is_shut_ = true;
}

Result<std::shared_ptr<const Token>> GatewayContext::find_token(const std::string& sha256,
                                                                const Catalog& current) const {
  const std::lock_guard lock(mutex_);
  if (current.epoch > tokens_epoch_) {
    tokens_epoch_ = current.epoch;
    tokens_.clear();
    for (const Token& token : read_tokens(current)) tokens_[token.sha256] = std::make_shared<Token>(token);
  }
  if (const auto found = tokens_.find(sha256); found != tokens_.end()) return found->second;
  return Error{ErrorCode::unauthenticated,
               "the token is wrong, or has been revoked.\nAn admin makes one with `CreateToken`."};
}

void serve_on_loops(Listener& listener, const GatewayContexts& gateways, Listener::Manners manners,
                    const std::function<Listener::Accept(std::shared_ptr<const GatewayContext>)>& accept_on) {
  std::vector<Listener::Share> shares;
  shares.reserve(gateways.size());
  for (const auto& gateway : gateways) shares.push_back({&gateway->loop(), accept_on(gateway)});
  manners.memory = gateways.front()->memory();
  listener.start(std::move(shares), std::move(manners));
}

Result<> Principal::present(std::string_view token) {
  if (gateway_->is_guarded()) sha256_ = token.empty() ? "" : sha256_of(token);
  return check_known();
}

Result<std::shared_ptr<const Token>> Principal::token() const {
  if (!gateway_->is_guarded()) return std::shared_ptr<const Token>();
  if (!sha256_.empty()) {
    const CatalogPointer catalog = gateway_->catalog();
    if (!catalog) return has_no_catalog();
    return gateway_->find_token(sha256_, *catalog);
  }
  if (!node_) {
    return Error{ErrorCode::unauthenticated,
                 "this cluster needs a token.\nAn admin makes one with `CreateToken`.", "needs_token"};
  }
  const CatalogPointer catalog = gateway_->catalog();
  if (catalog && catalog->removed.contains(*node_))
    return Error{ErrorCode::unauthenticated, was_removed(*node_).message};
  return std::shared_ptr<const Token>();
}

Result<> Principal::check_known() const {
  SHOAL_TRY(token());
  return {};
}

Result<> Principal::check(Right right, std::string_view name) const {
  SHOAL_LET(known, token());
  return !known || known->allows(right, name) ? Result<>() : lacks_right(right, name);
}

bool Principal::may(Right right, std::string_view name, const Catalog& catalog) const {
  const auto known = sha256_.empty() ? token() : gateway_->find_token(sha256_, catalog);
  return known && (!*known || (*known)->allows(right, name));
}

Result<> Principal::check(const Operation& operation, std::string_view subject) const {
  SHOAL_LET(known, token());
  return known ? check_permission(*known, operation, subject) : Result<>();
}

void Principal::post(Request request) const {
  // A write goes on without its caller, and no other read takes long. A job ends without its follower.
  const bool follows_caller = request.kind == capnp::typeId<wire::Search>() ||
                              request.kind == capnp::typeId<wire::SearchShards>() ||
                              request.kind == capnp::typeId<wire::Call>();
  const auto admitted = [&]() -> Result<> {
    // That is how a node that was removed comes to know it.
    if (node_ && request.kind == capnp::typeId<wire::Heartbeat>()) return {};
    SHOAL_LET(known, token());
    if (!known) return {};
    const CatalogPointer catalog = gateway_->catalog();
    return catalog ? admit(*known, *catalog, request) : has_no_catalog();
  }();
  if (presence_ && follows_caller && !request.is_withdrawn)
    request.is_withdrawn = [presence = presence_] { return presence->has_left(); };
  admitted ? gateway_->dispatcher_->post(std::move(request)) : request.reply_to.send(admitted.error());
}

}  // namespace shoal
