#include <shoal/cluster.hpp>
#include <thread>

#include "runtime/process/waiting.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

/// Longer than a service manager takes to restart a node.
constexpr Duration rebalance_unseen_max = 1min;

/// Whether the failure is of the node that was asked, and says nothing of the rebalance.
bool is_followers_own(const Error& error) {
  if (error.reason == "rebalance_held_up" || error.reason == "rebalance_unfinished") return false;
  return is_transient(error) || error.reason == "unknown_job" || error.reason == "job_lost" ||
         error.reason == "cancelled";
}

}  // namespace

Result<Message<wire::FollowRebalance::Reply>> follow_rebalance_to_end(const ClientSteps& steps,
                                                                      wire::RebalanceMark::Reader mark,
                                                                      const JobObserver& observer) {
  const auto request = Message<wire::FollowRebalance>::build([&](auto out) { out.setMark(mark); });
  Time seen = from_now({});
  bool is_wanted = true;
  CallOptions options{observer};
  options.observer.on_progress = [&](const JobProgress& progress) {
    seen = from_now({});
    is_wanted = is_wanted && (!observer.on_progress || observer.on_progress(progress));
    return is_wanted;
  };
  for (Backoff backoff(20ms, 500ms);; std::this_thread::sleep_for(backoff.next())) {
    Message<wire::FollowRebalance::Reply> reply;
    const Result<> followed = steps([&](const Client& client) -> Result<> {
      const auto answer = call(client, request, options);
      if (!answer) return answer.error();
      reply = *answer;
      return {};
    });
    if (followed) return reply;
    if (!is_wanted || !is_followers_own(followed.error())) return followed.error();
    if (seen < from_now(-rebalance_unseen_max))
      return followed.error().at("the rebalance is out of sight").with_outcome(Error::Outcome::unknown);
  }
}

}  // namespace shoal
