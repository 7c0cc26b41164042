#include "runtime/service/store_operations.hpp"

#include <shoal/search.capnp.h>

#include <algorithm>
#include <shoal/errors.hpp>
#include <thread>

#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/setting_rules.hpp"
#include "actors/kit/failures.hpp"
#include "runtime/client/feature_gate.hpp"
#include "runtime/client/form_wait.hpp"
#include "runtime/client/history_wait.hpp"
#include "runtime/client/pushes/file_job.hpp"
#include "runtime/process/ask_nodes.hpp"
#include "runtime/service/rebalance_follower.hpp"
#include "runtime/service/store_facts.hpp"
#include "runtime/service/store_info.hpp"
#include "runtime/service/store_settings.hpp"
#include "storage/base/backoff.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

/// Asks the nodes what the catalog does not say. One that lets the time run out is taken off
/// `state.addresses`, so that it holds up a list of stores only once.
Result<StoreFacts> gather_store_facts(Session& session, ClusterState& state, const std::string& name,
                                      bool with_shards) {
  SHOAL_LET(facts, StoreFacts::outline(state.catalog, name));
  // A silent node leaves its facts unknown, and the caller must still be waiting to hear the rest.
  const Duration patience_max = session.timeout() * 2 / 3;
  for (const StoreFacts::Question& question : facts.questions(with_shards)) {
    const NodeAnswers answers = ask_nodes(session.runtime(), state.cluster, state.addresses, question.request,
                                          std::min(question.timeout, patience_max));
    facts.take(question, answers);
    for (const auto& [node, answer] : answers) {
      if (!answer && answer.error().code == ErrorCode::timeout) state.addresses.erase(node);
    }
  }
  return facts;
}

/// Returns once every node that answers has built or deleted the layers for the store's pinned rates.
Result<> await_sample_rates(OperationContext& context, const std::string& name) {
  // A node may have to open and verify its shards first.
  constexpr Duration show_timeout = 5s;
  SHOAL_LET(state, context.session().describe());
  const auto show = show_shards_request(state.catalog, name, false);
  // A failure that a node reports at first may be from before the change.
  const Time trusted_from = from_now(3s);
  for (Backoff backoff(20ms, 250ms);; std::this_thread::sleep_for(backoff.next())) {
    std::uint64_t settled = 0;
    std::uint64_t shards = 0;
    for (const auto& [node, reply] :
         ask_nodes(context.session().runtime(), state.cluster, state.addresses, show, show_timeout)) {
      if (!reply) continue;
      const std::uint64_t waiting_before = shards - settled;
      for (const auto shard : (*reply)->getShards()) settled += shard.getSettled() ? 1 : 0;
      shards += (*reply)->getShards().size();
      if (shards - settled > waiting_before && (*reply)->hasFailure() && from_now({}) > trusted_from) {
        return make_error(ErrorCode::failed,
                          "the rate is set, but node {} cannot put it in force: {}\nIt will keep trying.",
                          node, read_failure((*reply)->getFailure()).message)
            .with_reason("sample_rate_not_in_force");
      }
    }
    if (settled == shards) return {};
    context.observer().on_progress({"Changing layers", settled, shards});
    SHOAL_TRY(context.check_wanted());
  }
}

Result<> await_live_forms(OperationContext& context, const std::string& name, std::uint64_t epoch) {
  JobReporter reporter(context.observer());
  const auto built = await_forms(steps_with(context.client()), reporter, name, 0, epoch);
  if (built) return {};
  return built.error().with_message("the forms are set, but the live version lacks some: " +
                                    built.error().message);
}

/// What follows a change of settings that has been committed.
Answer<wire::SetStore> await_store_settings(OperationContext& context, const std::string& name,
                                            wire::Settings::Reader settings) {
  SHOAL_LET(changed, context.session().describe());
  SHOAL_LET(store, changed.catalog->find_store(name));
  // A store that takes writes changes its replicas by a rebalance.
  if (settings.hasReplication() && store->writable) SHOAL_TRY(await_rebalance(context));
  if (settings.getForms() != 0) SHOAL_TRY(await_live_forms(context, name, changed.catalog->epoch));
  if (settings.hasSampleRates()) SHOAL_TRY(await_sample_rates(context, name));
  if (settings.getKeep() != 0 || settings.getHistory() == wire::Settings::Switch::ON) {
    JobReporter reporter(context.observer());
    await_history(steps_with(context.client()), reporter, name, changed.catalog->epoch);
  }
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(facts, gather_store_facts(context.session(), state, name, false));
  return Message<wire::SetStore::Reply>::build([&](auto out) { write_store_info(out.initInfo(), facts); });
}

Result<> await_features_for(Session& session, wire::Settings::Reader settings) {
  const std::vector<Feature> features = features_for(settings);
  if (!features.empty()) SHOAL_TRY(describe_with_features(session, features));
  return {};
}

Answer<wire::CreateStore> describe_new_store(Session& session, const std::string& name) {
  SHOAL_LET(state, session.describe());
  SHOAL_LET(facts, StoreFacts::outline(state.catalog, name));
  facts.records = 0;
  facts.bytes = 0;
  return Message<wire::CreateStore::Reply>::build([&](auto out) { write_store_info(out.initInfo(), facts); });
}

}  // namespace

Answer<wire::CreateStore> serve_create_store(OperationContext& context,
                                             const Message<wire::CreateStore>& request) {
  const std::string name = request->getStore();
  SHOAL_LET(settings, parse_store_settings(request->getSettings(), {}));
  SHOAL_TRY(await_features_for(context.session(), *settings));
  const auto fill = [&](wire::Change::Builder out) {
    auto create = out.initCreate();
    create.setEngine(request->getEngine().size() > 0 ? request->getEngine() : default_engine);
    create.setSettings(*settings);
  };
  SHOAL_TRY(context.session().change(name, fill, context.id()));
  auto reply = describe_new_store(context.session(), name);
  if (!reply) return reply.error().with_outcome(Error::Outcome::applied);
  return reply;
}

Answer<wire::SetStore> serve_set_store(OperationContext& context, const Message<wire::SetStore>& request) {
  const std::string name = request->getStore();
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  const std::uint32_t schema = current_schema(*store);
  SHOAL_LET(settings, parse_store_settings(request->getSettings(),
                                           schema != 0 ? std::string_view(store->schemas[schema - 1]) : ""));
  SHOAL_TRY(await_features_for(context.session(), *settings));
  SHOAL_TRY(context.session().change(
      name, [&](wire::Change::Builder out) { out.setConfigure(*settings); }, context.id()));
  auto reply = await_store_settings(context, name, *settings);
  if (!reply) return reply.error().with_outcome(Error::Outcome::applied);
  return reply;
}

Answer<wire::ShowStore> serve_show_store(OperationContext& context, const Message<wire::ShowStore>& request) {
  const std::string name = request->getStore();
  SHOAL_LET(state, context.session().describe());
  const auto facts = request->getBrief() ? StoreFacts::outline(state.catalog, name)
                                         : gather_store_facts(context.session(), state, name, true);
  if (!facts && state.catalog->stores.contains(name)) return facts.error().with_reason("first_push_pending");
  SHOAL_TRY(facts);
  return Message<wire::ShowStore::Reply>::build([&](wire::ShowStore::Reply::Builder out) {
    write_store_info(out.initInfo(), *facts);
    write_store_shards(out, *facts);
  });
}

Answer<wire::ListStores> serve_list_stores(OperationContext& context,
                                           const Message<wire::ListStores>& request) {
  SHOAL_LET(state, context.session().describe());
  std::vector<StoreFacts> listed;
  for (const auto& [name, store] : state.catalog->stores) {
    if (!store.is_visible() || is_hidden_store(name)) continue;
    const bool may_read = static_cast<bool>(context.require(Right::read, name));
    if (!may_read && !request->getAll()) continue;
    SHOAL_TRY(context.check_wanted());
    SHOAL_LET(facts, may_read ? gather_store_facts(context.session(), state, name, false)
                              : StoreFacts::outline(state.catalog, name));
    facts.shards = {};
    listed.push_back(std::move(facts));
  }
  return Message<wire::ListStores::Reply>::build([&](wire::ListStores::Reply::Builder out) {
    auto stores = out.initStores(listed.size());
    for (unsigned index = 0; index < listed.size(); ++index) write_store_info(stores[index], listed[index]);
  });
}

Answer<wire::TruncateStore> serve_truncate_store(OperationContext& context,
                                                 const Message<wire::TruncateStore>& request) {
  SHOAL_TRY(context.session().change(
      as_view(request->getStore()), [](wire::Change::Builder out) { out.setTruncate(); }, context.id()));
  return Message<wire::TruncateStore::Reply>::build([&](wire::TruncateStore::Reply::Builder out) {
    out.setName(request->getStore());
    out.setTruncated(true);
  });
}

Answer<wire::DropStore> serve_drop_store(OperationContext& context, const Message<wire::DropStore>& request) {
  SHOAL_TRY(context.session().change(
      as_view(request->getStore()), [](wire::Change::Builder out) { out.setDrop(); }, context.id()));
  return Message<wire::DropStore::Reply>::build([&](wire::DropStore::Reply::Builder out) {
    out.setName(request->getStore());
    out.setDropped(true);
  });
}

}  // namespace shoal
