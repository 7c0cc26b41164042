#include "runtime/client/form_wait.hpp"

#include <shoal/forms.capnp.h>

#include <shoal/errors.hpp>
#include <thread>

#include "actors/catalog/form_rules.hpp"
#include "actors/kit/failures.hpp"
#include "runtime/client/client_steps.hpp"
#include "runtime/client/node_calls.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Duration form_poll_patience = 3s;
/// Long enough for the others to take over from a node that has died.
constexpr Duration form_silence_max = 30s;

bool lacks_forms(const Catalog& catalog, const std::string& name, std::uint64_t number) {
  const auto store = catalog.find_store(name);
  const Version* version = store ? (*store)->find_version(number != 0 ? number : (*store)->live) : nullptr;
  return version != nullptr && !has_wanted_forms(**store, *version);
}

/// The nodes' failure to build is the value, so that only a failure to reach them has the step run again.
Result<std::optional<Error>> follow_forms(Session& session, JobReporter& reporter,
                                          const Message<wire::PollForms>& poll) {
  SHOAL_LET(state, session.describe(poll->getEpoch()));
  if (!lacks_forms(*state.catalog, poll->getStore(), poll->getVersion())) return std::optional<Error>();
  NodeCalls calls(session, state);
  Backoff backoff(20ms, 1s);
  for (Time heard = from_now({});;) {
    if (const auto wanted = reporter.check_wanted(); !wanted) return std::optional(wanted.error());
    const auto reply = calls.ask_any(calls.all_nodes(), poll, form_poll_patience);
    if (!reply) {
      if (is_verdict(reply.error()) || from_now({}) > heard + form_silence_max) return reply.error();
      std::this_thread::sleep_for(backoff.next());
      SHOAL_TRY(session.describe(poll->getEpoch()));
      continue;
    }
    heard = from_now({});
    const auto status = **reply;
    if (status.hasFailure()) return std::optional(read_failure(status.getFailure()));
    if (status.getReady()) {
      // So whatever the caller does next finds them.
      SHOAL_TRY(session.describe(status.getEpoch()));
      return std::optional<Error>();
    }
    reporter.progress(fmt::format("Building the {} form", as_view(status.getForm())), status.getDoneSteps(),
                      status.getSteps());
  }
}

}  // namespace

Result<> await_forms(const ClientSteps& steps, JobReporter& reporter, const std::string& store,
                     std::uint64_t version, std::uint64_t epoch) {
  const auto poll = Message<wire::PollForms>::build([&](wire::PollForms::Builder out) {
    out.setStore(store);
    out.setVersion(version);
    out.setEpoch(epoch);
  });
  SHOAL_LET(failure,
            run_step(steps, [&](Session& session) { return follow_forms(session, reporter, poll); }));
  return failure ? *failure : Result<>();
}

}  // namespace shoal
