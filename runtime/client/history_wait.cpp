#include "runtime/client/history_wait.hpp"

#include <shoal/history.capnp.h>

#include <shoal/errors.hpp>
#include <thread>

#include "actors/history/history_chores.hpp"
#include "actors/kit/failures.hpp"
#include "runtime/client/client_steps.hpp"
#include "runtime/process/ask_nodes.hpp"

namespace shoal {
namespace {

constexpr Duration history_poll_patience = 1500ms;
constexpr Duration history_stall_max = 2min;

/// What all the nodes say together. Only the mover knows the progress.
struct HistoryNews {
  bool is_done = false;
  std::uint64_t version = 0;
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  std::optional<Error> failure;
};

HistoryNews gather_history_news(const std::map<NodeId, Answer<wire::PollHistory>>& answers) {
  HistoryNews news;
  for (const auto& [node, answer] : answers) {
    if (!answer) continue;
    const wire::PollHistory::Reply::Reader reply = **answer;
    news.is_done |= reply.getVersion() == 0;
    news.version = std::max(news.version, reply.getVersion());
    news.done = std::max(news.done, reply.getDoneBytes());
    news.total = std::max(news.total, reply.getBytes());
    if (reply.hasFailure()) news.failure = read_failure(reply.getFailure());
  }
  return news;
}

Result<> follow_history(Session& session, JobReporter& reporter, const std::string& name,
                        std::uint64_t epoch) {
  SHOAL_LET(state, session.describe(epoch));
  const auto store = state.catalog->find_store(name);
  if (!store || next_to_move(**store) == nullptr) return {};
  const auto poll = Message<wire::PollHistory>::build([&](wire::PollHistory::Builder out) {
    out.setStore(name);
    out.setEpoch(epoch);
  });
  HistoryNews last;
  for (Time changed = from_now({}); reporter.check_wanted(); std::this_thread::sleep_for(10ms)) {
    const HistoryNews news = gather_history_news(
        ask_nodes(session.runtime(), state.cluster, state.addresses, poll, history_poll_patience));
    if (news.is_done) {
      // So whatever the caller does next finds them moved.
      SHOAL_TRY(session.describe());
      return {};
    }
    if (news.version == 0) return Error{ErrorCode::unavailable, "no node answers"};
    if (news.version != last.version || news.done != last.done) changed = from_now({});
    last = news;
    if (news.failure || from_now({}) > changed + history_stall_max) {
      reporter.notice(
          fmt::format("version {} of {} has yet to move to history, and stays on the nodes until "
                      "it has{}",
                      news.version, name, news.failure ? ": " + news.failure->summary() : ""));
      return {};
    }
    reporter.progress(fmt::format("Moving version {} to history", news.version),
                      news.total != 0 ? news.done : 0, news.total);
  }
  return {};
}

}  // namespace

void await_history(const ClientSteps& steps, JobReporter& reporter, const std::string& store,
                   std::uint64_t epoch) {
  (void)run_step(steps, [&](Session& session) { return follow_history(session, reporter, store, epoch); });
}

}  // namespace shoal
