#include "runtime/gateways/permissions.hpp"

#include <shoal/cold.capnp.h>
#include <shoal/forms.capnp.h>
#include <shoal/hedging.capnp.h>
#include <shoal/history.capnp.h>
#include <shoal/point_query.capnp.h>
#include <shoal/rebalance.capnp.h>
#include <shoal/scrub.capnp.h>
#include <shoal/search.capnp.h>
#include <shoal/transfer.capnp.h>

#include <unordered_map>

#include <shoal/errors.hpp>
#include "actors/catalog/column_rules.hpp"
#include "actors/catalog/push_rules.hpp"
#include "runtime/service/call_rights.hpp"
#include "runtime/service/opened_call.hpp"

namespace shoal {
namespace {

struct Caller {
  const Token& token;
  const Catalog& catalog;
  Request& envelope;

  Result<> need(Right right, std::string_view name) const { return check_right(token, right, name); }
  Result<> need(Right right, capnp::Text::Reader name) const { return need(right, as_view(name)); }
  Result<> need_cluster() const { return need(Right::admin, whole_cluster); }

  /// Puts a changed copy in the request.
  template <class T, class Edit>
  void narrow(typename T::Reader request, const Edit& edit) const {
    const auto copy = std::make_shared<capnp::MallocMessageBuilder>();
    // A copy keeps the size that the sender gave the struct, which may have no room for a later field.
    auto holder = copy->initRoot<capnp::AnyPointer>().initAs<capnp::List<T>>(1);
    holder.setWithCaveats(0, request);
    edit(holder[0]);
    envelope.body = erase_type(Message<T>(copy, holder[0].asReader()));
  }
};

using Rule = Result<> (*)(const Caller&);

template <class T>
Result<> anybody(const Caller& /*caller*/, typename T::Reader /*request*/) {
  return {};
}

template <class T, Right right>
Result<> on_store(const Caller& caller, typename T::Reader request) {
  if constexpr (requires { request.getStore(); }) {
    return caller.need(right, request.getStore());
  } else if constexpr (requires { request.getRoute().getStore(); }) {
    return caller.need(right, request.getRoute().getStore());
  } else if constexpr (requires { request.getRoute(); }) {
    return caller.need(right, request.getRoute().getVersion().getStore());
  } else {
    return caller.need(right, request.getVersion().getStore());
  }
}

/// For an operation that may also be sent by itself, outside a Call.
template <class T>
Result<> by_table(const Caller& caller, typename T::Reader request) {
  static const Operation& operation = *find_operation(capnp::typeId<T>());
  return check_permission(caller.token, operation, as_view(request.getStore()));
}

/// The service is told whose call it is.
Result<> admit_call(const Caller& caller, wire::Call::Reader call) {
  SHOAL_LET(opened, open_call(with_type<wire::Call>(caller.envelope.body)));
  SHOAL_TRY(check_permission(caller.token, *opened.operation, opened.subject()));
  caller.envelope.kind = capnp::typeId<wire::AdmittedCall>();
  caller.envelope.body = erase_type(make_admitted_call(call, &caller.token, false));
  return {};
}

Result<> list_held(const Caller& caller, wire::ListHeld::Reader request) {
  return caller.need(request.hasVerify() ? Right::admin : Right::read, request.getVersion().getStore());
}

/// A client sends these to repair what it has read.
Result<> merge_states(const Caller& caller, wire::MergeStates::Reader request) {
  if (request.getErase() || request.getFilled().size() > 0) return caller.need_cluster();
  return caller.need(Right::write, request.getRoute().getStore());
}

Result<> change(const Caller& caller, wire::Change::Reader request) {
  if (request.isSwap() || request.isRollback()) return caller.need(Right::write, request.getStore());
  if (request.isCreate() || request.isConfigure() || request.isTruncate() || request.isDrop())
    return caller.need(Right::admin, request.getStore());
  if (request.isPutDocument()) {
    // A load records the types of what it writes.
    const auto store = store_of_columns_document(as_view(request.getPutDocument().getName()));
    if (store) return caller.need(Right::write, *store);
  }
  return caller.need_cluster();
}

Result<> may_push(const Caller& caller, wire::PushTerms::Reader terms) {
  return caller.need(push_changes_settings(caller.catalog, terms) ? Right::admin : Right::write,
                     terms.getStore());
}

Result<> start_push(const Caller& caller, wire::StartPush::Reader request) {
  SHOAL_TRY(may_push(caller, request.getTerms()));
  // A writer may compress its own push, but that does not become the store's setting.
  const auto store = request.getTerms().getStore();
  const bool may_set = caller.need(Right::admin, store) || !caller.catalog.find_store(as_view(store));
  if (as_view(request.getFolder()).find("://") != std::string_view::npos) return caller.need_cluster();
  // Nodes read no path for this caller, so it sends them the files itself.
  caller.narrow<wire::StartPush>(request, [&](wire::StartPush::Builder out) {
    out.setFolder("");
    if (!may_set) out.getTerms().getSettings().setCompress(wire::Settings::Switch::UNCHANGED);
  });
  return {};
}

/// With no terms it only asks the time.
Result<> may_try_push(const Caller& caller, wire::TryPushTerms::Reader request) {
  return request.hasTerms() ? may_push(caller, request.getTerms()) : Result<>();
}

/// The catalog shows everybody the ids of pushes.
Result<> poll_push(const Caller& caller, wire::PollPush::Reader request) {
  for (const auto& [name, store] : caller.catalog.stores) {
    if (store.pending && store.pending->push == request.getPush())
      return caller.need(Right::write, std::string_view(name));
  }
  return {};
}

template <class T>
Result<> start_query(const Caller& caller, typename T::Reader request) {
  const std::vector<Token::Grant>& grants = caller.token.grants;
  if (grants.empty()) return Error{ErrorCode::forbidden, "the token has no right to any table"};
  caller.narrow<T>(request, [&](typename T::Builder out) {
    auto readable = out.initReadable(grants.size());
    for (unsigned index = 0; index < grants.size(); ++index) readable.set(index, grants[index].pattern);
  });
  return {};
}

template <class T, auto check>
std::pair<std::uint64_t, Rule> rule() {
  return {capnp::typeId<T>(), [](const Caller& caller) -> Result<> {
            return check(caller, caller.envelope.body->template as<T>());
          }};
}

template <class T, Right right = Right::read>
std::pair<std::uint64_t, Rule> store_rule() {
  return rule<T, on_store<T, right>>();
}

template <class T>
std::pair<std::uint64_t, Rule> table_rule() {
  return rule<T, by_table<T>>();
}

template <class T>
std::pair<std::uint64_t, Rule> open_rule() {
  return rule<T, anybody<T>>();
}

}  // namespace

Result<> admit(const Token& token, const Catalog& catalog, Request& envelope) {
  static const std::unordered_map<std::uint64_t, Rule> rules = {
      rule<wire::Call, admit_call>(), table_rule<wire::Get>(), table_rule<wire::Scan>(),
      table_rule<wire::Write>(), table_rule<wire::Search>(), table_rule<wire::Extract>(),

      // What a client needs in order to route, and what status and metrics show.
      open_rule<wire::Describe>(), open_rule<wire::AwaitReady>(), open_rule<wire::ShowReads>(),
      open_rule<wire::ShowRebalance>(), open_rule<wire::ShowProblems>(),
      // These name a request by a random id that only its sender has.
      open_rule<wire::Withdraw>(), open_rule<wire::PollQuery>(), open_rule<wire::EndQuery>(),

      store_rule<wire::GetPacked>(), store_rule<wire::ReadKeys>(), store_rule<wire::ReadPage>(),
      store_rule<wire::ReadFile>(), store_rule<wire::SearchShards>(), store_rule<wire::ExtractPiece>(),
      store_rule<wire::ShowShards>(), store_rule<wire::ReadStates>(), store_rule<wire::ReadRange>(),
      store_rule<wire::ReadLedger>(), store_rule<wire::PollForms>(), rule<wire::ListHeld, list_held>(),
      rule<wire::StartQuery, start_query<wire::StartQuery>>(),
      rule<wire::PointQuery, start_query<wire::PointQuery>>(),
      // What a push compares itself with.
      store_rule<wire::ReadManifest>(), store_rule<wire::ReadFingerprints>(),

      store_rule<wire::PollHistory, Right::write>(), store_rule<wire::Coordinate, Right::write>(),
      rule<wire::MergeStates, merge_states>(), rule<wire::StartPush, start_push>(),
      rule<wire::TryPushTerms, may_try_push>(), rule<wire::PollPush, poll_push>(),
      rule<wire::Change, change>()};

  if (token.allows(Right::admin, whole_cluster)) return {};
  const Caller caller{token, catalog, envelope};
  const auto found = rules.find(envelope.kind);
  return found == rules.end() ? caller.need_cluster() : found->second(caller);
}

}  // namespace shoal
