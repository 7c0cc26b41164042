#include "runtime/client/pushes/push_as_of.hpp"

#include <shoal/errors.hpp>
#include <thread>

#include "runtime/client/node_calls.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr Duration clock_patience = 1s;
constexpr Duration try_terms_patience = 5s;

}  // namespace

Result<std::uint64_t> cluster_time_at(Session& session, const ClusterState& state, Time begun) {
  Error failure{ErrorCode::unavailable, "no node answers"};
  for (const Duration patience : {std::min(clock_patience, session.timeout()), session.timeout()}) {
    const auto elapsed = std::chrono::duration_cast<std::chrono::milliseconds>(from_now({}) - begun);
    // A write from the as-of time's own millisecond shows, so the one that `begun` fell in has to end.
    std::this_thread::sleep_for(1ms);
    std::optional<std::uint64_t> slowest;
    for (const auto& [node, reply] : ask_nodes(session.runtime(), state.cluster, state.addresses,
                                               Message<wire::TryPushTerms>(), patience)) {
      if (reply) slowest = std::min((*reply)->getUnixMs(), slowest.value_or(UINT64_MAX));
      if (!reply) failure = reply.error();
    }
    if (slowest) return *slowest - std::min<std::uint64_t>(elapsed.count(), *slowest - 1);
  }
  return failure;
}

Result<> try_push_terms(Session& session, const ClusterState& state, const PushRequest& terms) {
  const auto request =
      Message<wire::TryPushTerms>::build([&](auto out) { terms.write_terms(out.initTerms()); });
  NodeCalls calls(session, state);
  const auto tried = calls.ask_any(calls.all_nodes(), request, try_terms_patience);
  // The push's coordinator checks them again, so a node's silence need not stop the build.
  return !tried && is_verdict(tried.error()) ? tried.error() : Result<>();
}

}  // namespace shoal
