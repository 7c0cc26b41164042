#include "runtime/service/recall_operation.hpp"

#include <shoal/forms.capnp.h>
#include <shoal/history.capnp.h>

#include <shoal/errors.hpp>
#include <thread>

#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/failures.hpp"
#include "runtime/client/history_wait.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Duration recall_step_patience = 15s;
/// Long enough for the others to notice that a node has died.
constexpr Duration recall_trouble_max = 30s;
/// Another swap, or a release, can come between a recall and its swap.
constexpr unsigned recalls_max = 5;

template <class T>
Answer<T> ask_own_node(OperationContext& context, const Message<T>& request) {
  const Time deadline = from_now(recall_step_patience);
  return send_request(context.node().local(), request, deadline).take(deadline);
}

/// True once the version can be made live.
Result<bool> step_recall(OperationContext& context, JobReporter& reporter,
                         const Message<wire::RecallVersion>& request) {
  SHOAL_LET(recall, ask_own_node(context, request));
  if (recall->getReady()) return true;
  if (recall->getHeldPartitions() < recall->getPartitions()) {
    reporter.progress(recall->getRestoring() ? "Restoring from an archive class" : "Fetching from history",
                      recall->getHeldPartitions(), recall->getPartitions());
    return false;
  }
  SHOAL_LET(forms, ask_own_node(context, Message<wire::PollForms>::build([&](wire::PollForms::Builder out) {
                                  out.setStore(request->getStore());
                                  out.setVersion(request->getVersion());
                                  out.setEpoch(context.node().catalog.get()->epoch);
                                })));
  if (forms->hasFailure()) return read_failure(forms->getFailure());
  if (!forms->getReady()) {
    reporter.progress(fmt::format("Building the {} form", as_view(forms->getForm())), forms->getDoneSteps(),
                      forms->getSteps());
  }
  return false;
}

Result<> recall_version(OperationContext& context, JobReporter& reporter, const std::string& store,
                        std::uint64_t version, std::uint64_t epoch, bool force) {
  const auto request = Message<wire::RecallVersion>::build([&](wire::RecallVersion::Builder out) {
    out.setStore(store);
    out.setVersion(version);
    out.setEpoch(epoch);
    out.setForce(force);
  });
  Time last_answered = from_now({});
  for (Backoff backoff(5ms, 200ms);; std::this_thread::sleep_for(backoff.next())) {
    SHOAL_TRY(context.check_wanted());
    SHOAL_TRY(reporter.check_wanted());
    const Result<bool> is_ready = step_recall(context, reporter, request);
    if (is_ready && *is_ready) return {};
    if (is_ready) {
      last_answered = from_now({});
      continue;
    }
    const bool may_pass = is_transient(is_ready.error()) || is_ready.error().code == ErrorCode::conflict;
    if (!may_pass || from_now({}) > last_answered + recall_trouble_max) return is_ready.error();
  }
}

/// Makes a version in history fit to go live. `version` is as in change_live_version().
Result<> prepare_from_history(OperationContext& context, JobReporter& reporter, const std::string& name,
                              std::uint64_t version, bool force, bool forgoes_writes) {
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  if (version == 0 && !store->history.empty()) version = store->history.back();
  SHOAL_TRY(recall_version(context, reporter, name, version, state.catalog->epoch, force));
  if (!forgoes_writes) return {};
  const auto forgone = context.session().change(name, [&](wire::Change::Builder out) {
    auto step = out.initHistoryStep();
    step.setStoreId(store->id);
    step.setVersion(version);
    step.setStep(wire::Change::HistoryStep::Step::FORGO_WRITES);
  });
  if (!forgone && forgone.error().code != ErrorCode::conflict) return forgone.error();
  return {};
}

}  // namespace

Result<std::uint64_t> change_live_version(OperationContext& context, const std::string& store,
                                          std::uint64_t version, bool force) {
  const auto fill = [&](wire::Change::Builder out) {
    if (version != 0) return out.setSwap(version);
    out.setRollback();
  };
  JobReporter reporter(context.observer());
  for (unsigned recalls = 0;; ++recalls) {
    auto live = context.session().change(store, fill, context.id());
    if (live && recalls > 0) {
      // It has taken the place of another.
      if (const auto state = context.session().describe())
        await_history(steps_with(context.client()), reporter, store, state->catalog->epoch);
    }
    if (live || recalls == recalls_max) return live;
    const bool forgoes_writes = force && live.error().reason == writes_reclaimed;
    if (live.error().reason != in_history && !forgoes_writes) return live;
    const Result<> prepared = prepare_from_history(context, reporter, store, version, force, forgoes_writes);
    if (!prepared) return prepared.error().with_outcome(Error::Outcome::not_applied);
  }
}

}  // namespace shoal
